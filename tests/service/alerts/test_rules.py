"""Holding, clearing, forgetting and resuming, which are the same for every rule, on a whole service."""

from dataclasses import replace

import pytest

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Comparison, StreamSettings
from monitor.service.alerts.driver import CLEARED, NO_LONGER_APPLIES, SUBJECT_CHANGED
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.alerts.rules.table import RULES
from monitor.service.labels import StreamLabels
from tests.service.alerts.news import playing
from tests.support.alerts import Mailbox
from tests.support.harness import URL

SOURCES = {"source": URL + "/source", "backup": URL + "/backup"}
OFF = {"enabled": False}


def test_each_row_of_the_table_has_config_keys_a_label_and_a_metric(news):
    news.live(1)
    sections = AlertSettings.model_json_schema()["properties"]
    labels = news.harness.http.get("/static/tables.js").text
    metrics = news.harness.http.get("/metrics").text
    assert len(sections) == len(RULES)
    for rule in RULES:
        assert sections[rule.kind]["description"]
        assert f'"{rule.kind}": "{rule.label}"' in labels
        assert f'kind="{rule.kind}"' in "".join(line for line in metrics.splitlines() if "alert_active" in line)


@pytest.mark.parametrize("state", ["connecting", "stalled", "failed"])
def test_down_fires_after_its_hold_and_resolves_after_its_calm(news, state):
    news.live(5, 77)
    news.dead(9, state)
    assert news.firing == []
    news.dead(1, state)
    assert news.told("kind", "cause", "score_before", "has_before") == [("down", "Connection refused", 77, True)]
    [alert] = news.alerts
    news.live(9)
    assert news.firing == ["down"]
    news.live(1)
    ending = {"cleared_at": news.now - 10, "lasted_seconds": 10, "ended_at": news.now, "resolution": CLEARED}
    assert news.alerts == [alert | ending]


def test_a_flapping_stream_fires_once_and_rare_blips_never(news):
    for _ in range(8):
        news.live(30)
        news.dead(4)
    assert news.alerts == []
    for _ in range(20):
        news.live(3)
        news.dead(4)
    assert news.told("kind", "ended_at") == [("down", None)]


def test_an_ended_stream_is_not_down_and_its_alerts_end(news):
    news.live(10, None, fault="black")
    news.dead(60, "ended", None)
    assert news.told("kind", "resolution") == [("black", "The stream came to its end.")]


def test_a_jump_of_the_clock_does_not_use_up_a_hold(news):
    news.dead(2)
    for jump in (3600, -7200):
        news.harness.clock.set_date(news.now + jump)
        news.dead(1)
    assert news.firing == []
    news.dead(5)
    assert news.firing == ["down"]


def test_a_lost_worker_is_the_monitors_fault(news):
    news.live(5)
    news.no_worker(59)
    assert news.firing == []
    news.harness.run(1)
    news.dead(25, reason=None)  # the new worker's first connection
    news.live(10)
    [(kind, cause, resolution)] = news.told("kind", "cause", "resolution")
    assert (kind, resolution) == ("unwatched", CLEARED)
    assert "worker died" in cause


def test_a_lost_worker_does_not_make_a_dead_stream_look_well(news):
    news.dead(15)
    news.no_worker(30)
    news.dead(20, reason=None)
    assert news.told("kind", "ended_at") == [("down", None)]


def test_an_overloaded_worker_that_stalls_is_not_down_but_one_that_is_refused_is(news):
    news.live(5)
    news.dead(60, "stalled", "no picture for 5 s", behind=8)
    assert news.firing == []
    news.dead(10, behind=8)
    assert news.firing == ["down"]


@pytest.mark.parametrize("kind", FAULTS)
def test_each_fault_fires_with_the_score_from_before_it(news, kind):
    news.configure(alerts={kind: {"enabled": True}})
    hold = int(getattr(AlertSettings(), kind).hold_seconds)
    news.live(3, 80)
    news.live(hold - 1, 78, fault=kind)
    assert news.firing == []
    news.live(1, 78, fault=kind)
    [alert] = news.harness.service.engine.alerts()
    assert (alert.kind, alert.score_before, alert.score_after) == (kind, 80, 78)
    news.live(10)
    assert news.firing == []


def test_a_second_that_is_repeated_by_the_clock_counts_once_and_breaks_no_hold(news):
    for _ in range(4):
        news.live(1, None, fault="black")
        news.harness.feeds["news"].fields["fresh"] = False
        news.harness.run(15)
    assert news.firing == []
    news.live(1, None, fault="black")
    assert news.firing == ["black"]


def test_quality_low_has_a_margin_and_ignores_the_size_ceiling(news):
    news.configure(alerts={"quality_low": {"floor": 40, "hold_seconds": 5}, "quality_drop": OFF})
    news.live(20, 70, ceiling=0.5)
    news.live(20, 42)
    assert news.alerts == []
    news.live(5, 38)
    news.live(20, 42)
    news.live(20, None)
    assert news.firing == ["quality_low"]
    news.live(10, 46)
    assert news.firing == []


def paused(news):
    news.harness.clock.advance(8 * 3600)


UNKNOWN_TIMES = {
    "outage": lambda news: news.dead(40),
    "no worker": lambda news: news.no_worker(40),
    "no score": lambda news: news.live(40, None),
    "the monitor paused": paused,
}


@pytest.mark.parametrize("gap", UNKNOWN_TIMES)
def test_trouble_from_before_unknown_time_neither_shortens_a_hold_nor_dates_an_alert(news, gap):
    news.configure(alerts={"down": OFF})
    news.live(25, 20)
    UNKNOWN_TIMES[gap](news)
    back_at = news.now
    news.live(29, 20)
    assert news.firing == []
    news.live(1, 20)
    assert news.told("kind", "began_at") == [("quality_low", back_at)]


@pytest.mark.parametrize("gap", UNKNOWN_TIMES)
def test_unknown_time_clears_no_alert_and_breaks_its_calm(news, gap):
    news.configure(alerts={"down": OFF})
    news.live(30, 20)
    news.live(9, 80)
    UNKNOWN_TIMES[gap](news)
    news.live(9, 80)
    assert news.firing == ["quality_low"]
    news.live(1, 80)
    assert news.firing == []


def test_an_outage_that_is_found_after_a_pause_of_the_monitor_is_not_dated_before_it(news):
    news.live(5)
    paused(news)
    woke_at = news.now
    news.dead(10)
    assert news.told("kind", "began_at") == [("down", woke_at + 1)]


def test_an_alert_that_cannot_be_judged_in_ten_minutes_of_video_ends_by_saying_so(news):
    news.live(30, 20)
    news.live(599, None)
    assert news.firing == ["quality_low"]
    news.live(1, None)
    assert news.told("resolution") == [
        ("The monitor can no longer tell, and the fault may still be there: it has had no score.",)
    ]


def test_turning_a_rule_off_forgets_its_trouble(news):
    engine = news.harness.service.engine
    news.live(25, 20)
    assert engine.troubles() == [("news", news.now - 25)]
    news.configure(alerts={"quality_low": OFF})
    assert engine.troubles() == []
    news.configure()
    news.live(29, 20)
    assert news.firing == []


@pytest.mark.parametrize(
    ("rule", "poor", "summary"),
    [
        ({}, {"onestep_r": 20}, "1stepVQA-R is 20, under 30"),
        ({"min_onestep": 50}, {"onestep": 45}, "1stepVQA is 45, under 50"),
        ({"max_gsti": 0.5}, {"gsti": 0.75}, "GSTI is 0.75, over 0.5"),
        ({"min_frames_kept": 0.95}, {"frames_kept": 0.5}, "the share of frames kept is 50%, under 95%"),
    ],
)
def test_each_of_a_pairs_scores_can_fire(news, rule, poor, summary):
    good = Comparison(delay=2, onestep=80, onestep_r=80, gsti=0.1, frames_kept=0.99)
    news.configure(others=SOURCES, reference="source", alerts={"pair_quality": rule})
    news.live(35, comparison=good)
    news.live(30, comparison=replace(good, **poor))
    news.live(20, comparison=Comparison("not aligned"))
    assert news.told("kind", "summary", "ended_at") == [("pair_quality", f"Against its source, {summary}", None)]
    news.live(10, comparison=good)
    assert news.firing == []


@pytest.mark.parametrize(("reference", "resolution"), [(None, NO_LONGER_APPLIES), ("backup", SUBJECT_CHANGED)])
def test_a_pairs_alert_alone_ends_with_its_reference(news, reference, resolution):
    alerts = {"pair_unaligned": {"enabled": True, "hold_seconds": 12}}
    news.configure(others=SOURCES, reference="source", alerts=alerts)
    news.live(12, None, fault="black", comparison=Comparison("the pictures differ"))
    news.configure(others=SOURCES, reference=reference, alerts=alerts)
    assert news.told("kind", "resolution") == [("black", None), ("pair_unaligned", resolution)]
    assert news.alerts[1]["cause"] == "the pictures differ"


def test_an_alert_about_the_sound_alone_ends_when_other_sound_is_watched(news):
    news.live(10, fault="silence")
    news.dead(10)
    news.configure(separate_audio=False)
    assert news.told("kind", "resolution") == [("silence", SUBJECT_CHANGED), ("down", None)]


@pytest.mark.parametrize(
    ("change", "resolution"),
    [
        (lambda news: news.harness.reload({}), "The stream was removed."),
        (lambda news: news.configure(url=URL + "/other"), SUBJECT_CHANGED),
        (lambda news: news.configure(alerts={"down": OFF}), NO_LONGER_APPLIES),
        (
            lambda news: news.harness.restart(0, {"streams": {"news": {"url": URL, "alerts": {"down": OFF}}}}),
            NO_LONGER_APPLIES,
        ),
        (lambda news: news.harness.restart(0, {"streams": {"news": {"url": URL, "programme": 2}}}), SUBJECT_CHANGED),
    ],
    ids=["removed", "new source", "disabled", "disabled between two runs", "new source between two runs"],
)
def test_an_alert_that_no_longer_applies_is_resolved(news, change, resolution):
    news.dead(15)
    news.configure(alerts={"black": {"hold_seconds": 1}}, headers={"Authorization": "renewed"})
    assert news.firing == ["down"]
    change(news)
    news.dead(3)
    assert news.told("resolution") == [(resolution,)]


def test_a_new_setting_of_a_stream_is_classed_by_whether_it_changes_what_is_watched():
    """If this fails for a setting that you added, give it to Subject.of, or list it here as changing nothing."""
    changes_nothing = {"headers", "one_off", "verify_tls", "ca_file", "stall_seconds", "max_retry_seconds"}
    changes_nothing |= {"rtsp_transport", "profile", "patrol", "window_seconds", "faults", "clips"}
    changes_nothing |= {"separate_captions", "decode_every_frame"}
    changes_nothing.add("model")  # a model is known by its content
    settings = StreamSettings(url=URL)
    subject = Subject.of(settings, b"", StreamLabels())
    for name in StreamSettings.model_fields:
        changed = Subject.of(settings.model_copy(update={name: "another"}), b"", StreamLabels())
        assert (changed == subject) == (name in changes_nothing), name


def test_alerts_carry_over_a_restart_until_the_stream_shows_itself_well(tmp_path):
    with Mailbox() as mailbox:
        config = {"notifications": {"receivers": {"ops": {"webhook": mailbox.url}}}}
        with playing(tmp_path, **config) as news:
            news.configure(others={"gone": URL + "/gone"})
            news.harness.script("gone", state="failed")
            news.dead(15)
            mailbox.wait_for(2)
            before = news.alerts
            news.harness.restart(60, config | {"streams": {"news": URL}})
            news.dead(20, reason=None)
            news.dead(20)
            assert news.alerts == [alert | {"unwatched_seconds": 80} for alert in before]
            news.live(10)
            told = [(each["stream"], each["status"], each["resolution"]) for each in mailbox.wait_for(4)]
            assert told[2:] == [("gone", "resolved", "The stream was removed."), ("news", "resolved", CLEARED)]
            news.harness.restart()
            assert news.harness.alerts(firing=True) == []


def test_silences_hold_back_messages_until_they_end(tmp_path):
    with (
        Mailbox() as mailbox,
        playing(tmp_path, notifications={"receivers": {"ops": {"webhook": mailbox.url}}}) as news,
    ):

        def silence(**fields):
            return news.harness.http.post("/api/v1/silences", json=fields).raise_for_status().json()["id"]

        silence(stream="news", kind="black", duration_seconds=100)
        other = silence(stream="sport*", duration_seconds=1000)
        news.live(10, None, fault="black")  # comes and goes unheard
        news.live(10)
        news.live(10, None, fault="black")
        news.dead(10)
        assert news.told("kind", "silenced")[1:] == [("black", True), ("down", False)]
        news.dead(60)
        assert [each["id"] for each in news.harness.get("silences")["silences"]] == [other]
        silence(duration_seconds=1000)
        news.live(10)
        told = [(each["kind"], each["status"]) for each in mailbox.wait_for(4)]
    assert told == [("down", "firing"), ("black", "firing"), ("down", "resolved"), ("black", "resolved")]


def test_flashing_is_a_fault_with_no_alert_until_that_is_turned_on(news):
    news.live(10, fault="flashing")
    assert (news.harness.stream("news")["faults"], news.firing) == (["flashing"], [])
    news.configure(alerts={"flashing": {"enabled": True}})
    news.live(2, fault="flashing")
    assert news.firing == ["flashing"]


@pytest.mark.parametrize(("kind", "availability"), [("test_pattern", 0.75), ("slate", 0.75), ("flashing", 1)])
def test_a_fault_counts_against_availability_if_its_detector_declares_it_off_air(news, kind, availability):
    start = news.now
    news.live(30)
    news.live(20, None, fault=kind)
    news.live(30)
    [report] = news.harness.get("report", **{"from": start, "to": news.now})["streams"]
    assert report["availability"] == pytest.approx(availability, abs=0.03)
