from datetime import UTC, datetime

import pytest

from monitor.service.alerts.silences import NEVER, Recurrence, Silence
from monitor.service.labels import StreamLabels
from tests.support.alerts import Mailbox, bench


def active_hours(repeat, day, days=1):
    """The half hours of UTC, from that day's start, at which it is in force."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()
    silence = Silence("a", None, None, 0, NEVER, repeat=Recurrence(**repeat))
    return [half / 2 for half in range(48 * days) if silence.is_active(midnight + half * 1800)]


def between(start, end):
    return [half / 2 for half in range(int(start * 2), int(end * 2))]


@pytest.mark.parametrize(
    ("start", "end", "day", "utc"),
    [
        ("01:00", "06:00", "2026-03-28", (0, 5)),
        ("01:00", "06:00", "2026-03-29", (0, 4)),  # 02:00 becomes 03:00
        ("03:00", "06:00", "2026-03-30", (1, 4)),
        ("03:00", "06:00", "2026-10-25", (2, 5)),  # 03:00 becomes 02:00
        ("02:30", "06:00", "2026-10-25", (0.5, 5)),  # it does not lapse when 02:00 comes again
        ("02:00", "02:30", "2026-10-25", (0, 1.5)),
        ("02:30", "04:00", "2026-03-29", (0.5, 2)),  # a start that never comes
    ],
)
def test_a_nightly_silence_follows_the_local_clock(start, end, day, utc):
    hours = active_hours({"start": start, "end": end, "timezone": "Europe/Berlin"}, day)
    assert [hour for hour in hours if hour < 12] == between(*utc)


def test_a_night_belongs_to_the_day_on_which_it_starts():
    friday_night = {"start": "23:00", "end": "02:00", "timezone": "UTC", "days": ["fri"]}
    assert active_hours(friday_night, "2026-01-02", days=7) == between(23, 26)
    assert active_hours(friday_night | {"start": "02:00"}, "2026-01-02", days=7) == between(2, 26)


@pytest.mark.parametrize(
    ("stream", "tags", "covers"),
    [
        ("sport-*", (), True),
        ("sport", (), True),
        ("news*", (), False),
        (None, ("paris", "hd"), True),
        ("sport-?20p", ("paris",), False),
    ],
)
def test_a_silence_chooses_by_pattern_ladder_and_tag(stream, tags, covers):
    silence = Silence("a", stream, None, 0, 1, tags=tags)
    assert silence.covers_stream("sport-720p", StreamLabels(tags=("hd",), ladder="sport")) == covers


def test_a_silence_that_starts_on_a_firing_alert_marks_it_and_sends_nothing(tmp_path):
    with Mailbox() as mailbox:
        receivers = {"ops": {"webhook": mailbox.url}}
        with bench(tmp_path, receivers=receivers) as first:
            first.dead(15)
            first.engine.add_silence(Silence("a", "n*", None, first.now + 5, first.now + 10))
            flags = []
            for _ in range(3):
                first.dead(4)
                flags += [alert.silenced for alert in first.engine.alerts()]
            assert flags == [False, True, False]
            first.engine.add_silence(Silence("b", None, None, first.now, NEVER))
            first.dead(1)
            mailbox.wait_for(1)
        with bench(tmp_path, receivers=receivers) as second:
            second.engine.add_silence(Silence("b", None, None, 0, NEVER))
            second.live(15)
            mailbox.wait_for(2)
    assert list({each.headers["X-ChipQA-Delivery"]: each.json["status"] for each in mailbox.taken}.values()) == [
        "firing",
        "resolved",
    ]


def test_tags_and_recurrence_survive_a_restart(tmp_path):
    repeat = Recurrence(start="01:00", end="06:00", timezone="Asia/Kolkata", days=["sun"])
    silence = Silence("a", "n*", "black", 1, NEVER, "off air", ("é", '"'), repeat)
    with bench(tmp_path) as first:
        first.store.save_silence(silence).result()
    with bench(tmp_path) as second:
        assert second.engine.silences(second.now) == [silence]
