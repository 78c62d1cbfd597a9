import pytest

from monitor.ingest.connection import Connection, SourceState
from monitor.ingest.notices import Opened, PlaylistLoaded
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.watchdog import Watchdog


def stall(speed, every=0.25, notice=None):
    """When and why a source stalls that sends video at that speed, once in `every` seconds. None if it never does."""
    connection = Connection(SourceSettings(url="rtmp://host/live"), HostPolicy(), SourceState())
    connection.report(notice or Opened("live"))
    watchdog = Watchdog(connection)
    for quarter in range(1200):
        now = quarter / 4
        if now % every == 0:
            connection.count_received(1)
            watchdog.progress(now * speed)
        if watchdog.stalled:
            return now, watchdog.reason
        watchdog.waited(0.25)
    return None


def test_pictures_may_stop_for_five_seconds_or_three_target_durations():
    assert stall(1, every=1000) == (5, "no picture for 5 s: no data arrives")
    assert stall(1, every=1000, notice=PlaylistLoaded(6))[0] == 18


@pytest.mark.parametrize("speed", [0.01, 0.1, 0.19])
def test_a_trickle_of_pictures_is_a_stall_within_ten_seconds(speed):
    when, why = stall(speed)
    assert when <= 10
    assert "too slowly" in why


@pytest.mark.parametrize("delivery", [{}, {"every": 3.25, "notice": PlaylistLoaded(2)}], ids=["steady", "segments"])
@pytest.mark.parametrize(("speed", "within"), [(0.6, 25), (0.8, 50), (0.9, 150)])
def test_a_source_that_loses_time_is_a_stall(speed, within, delivery):
    when, why = stall(speed, **delivery)
    assert when <= within
    assert "too slowly" in why


def test_a_slow_source_stays_stalled_until_it_keeps_time_however_busy_we_are():
    watchdog = Watchdog(Connection(SourceSettings(url="rtmp://host/live"), HostPolicy(), SourceState()))
    position, states = 0, []
    for speed in [0.6] * 60 + [1] * 60:
        watchdog.waited(0.5)
        watchdog.progress(position := position + speed, busy_seconds=0.5)
        states.append(watchdog.stalled)
        assert watchdog.worth_keeping
    assert all(states[20:60])
    assert not any(states[66:])


@pytest.mark.parametrize(
    "source",
    [
        {"speed": 0.97},
        {"speed": 1, "every": 4.5},
        {"speed": 1, "every": 12, "notice": PlaylistLoaded(6)},
        {"speed": 0.1, "notice": Opened("recording")},
        {"speed": 0.1, "notice": Opened("live", timestamped=False)},
    ],
    ids=["slow clock", "bursts", "late segments", "slow download", "made-up frame rate"],
)
def test_these_are_no_stall(source):
    assert stall(**source) is None


@pytest.mark.parametrize(("bytes_a_second", "told"), [(1000, False), (0, True)])
def test_the_wait_for_a_first_keyframe_is_no_trouble_but_silence_is(bytes_a_second, told):
    connection = Connection(SourceSettings(url="rtmp://host/live"), HostPolicy(), SourceState())
    watchdog = Watchdog(connection)
    for _ in range(9):
        connection.count_received(bytes_a_second)
        watchdog.waited(1)
    assert watchdog.worth_telling == told
