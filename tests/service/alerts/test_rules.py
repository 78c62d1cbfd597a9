from dataclasses import replace

import pytest

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Comparison
from monitor.service.alerts.records import ALERT_KINDS
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.alerts.silences import Silence
from tests.support.alerts import Mailbox, bench


@pytest.fixture
def news(tmp_path):
    with bench(tmp_path) as running:
        yield running


def test_every_kind_has_a_rule():
    assert set(AlertSettings.model_fields) == set(ALERT_KINDS)


@pytest.mark.parametrize("state", ["connecting", "stalled", "failed"])
def test_down_fires_after_its_hold_and_resolves_after_its_calm(news, state):
    news.live(5, 77)
    news.dead(9, state)
    assert news.firing == []
    news.dead(1, state)
    [alert] = news.engine.alerts()
    assert (alert.kind, alert.cause, alert.score_before, alert.has_snapshot) == ("down", "Connection refused", 77, True)
    news.live(9)
    assert news.firing == ["down"]
    news.live(1)
    assert news.changes == [alert, replace(alert, ended_at=news.now, resolution="It has cleared.")]


def test_a_flapping_stream_fires_once_and_rare_blips_never(news):
    for _ in range(20):
        news.live(30)
        news.dead(4)
    assert news.changes == []
    for _ in range(20):
        news.live(3)
        news.dead(4)
    assert [alert.ended_at for alert in news.changes] == [None]


def test_an_ended_stream_is_not_down_and_its_alerts_end(news):
    news.live(10, None, fault="black")
    news.dead(60, "ended", None)
    assert [(alert.kind, alert.resolution) for alert in news.changes] == [
        ("black", None),
        ("black", "The stream came to its end."),
    ]


def test_a_jump_of_the_clock_does_not_use_up_a_hold(news):
    news.dead(2)
    news.now += 3600
    news.dead(1)
    news.now -= 7200
    news.dead(1)
    assert news.firing == []
    news.dead(5)
    assert news.firing == ["down"]


def test_a_lost_worker_is_the_monitors_fault(news):
    news.live(5)
    news.engine.unwatched("news", "no room", news.now)
    news.wait(59)
    assert news.firing == []
    news.wait(1)
    news.dead(25, reason=None)  # the new worker's first connection
    news.live(10)
    assert [(alert.kind, alert.cause, alert.ended_at is None) for alert in news.changes] == [
        ("unwatched", "no room", True),
        ("unwatched", "no room", False),
    ]


def test_a_lost_worker_does_not_make_a_dead_stream_look_well(news):
    news.dead(15)
    news.engine.unwatched("news", "it died", news.now)
    news.wait(30)
    news.dead(20, reason=None)
    assert news.firing == ["down"]
    assert len(news.changes) == 1


def test_an_overloaded_worker_that_stalls_is_not_down_but_one_that_is_refused_is(news):
    news.live(5)
    news.dead(60, "stalled", "no picture for 5 s", behind=8)
    assert news.firing == []
    news.dead(10, behind=8)
    assert news.firing == ["down"]


@pytest.mark.parametrize("kind", FAULTS)
def test_each_fault_fires_with_the_score_from_before_it(news, kind):
    news.watch(**{kind: {"enabled": True}})
    hold = int(getattr(AlertSettings(), kind).hold_seconds)
    news.live(20, 80)
    news.live(hold - 1, 78, fault=kind)
    assert news.firing == []
    news.live(1, 78, fault=kind)
    [alert] = news.engine.alerts()
    assert (alert.kind, alert.score_before, alert.score_after) == (kind, 80, 78)
    news.live(10)
    assert news.firing == []


def test_holds_follow_the_video_when_it_comes_in_a_burst(news):
    news.live(6, None, fault="freeze", pace=0.001)
    assert news.firing == ["freeze"]


def test_a_second_that_is_repeated_by_the_clock_counts_once(news):
    news.live(1, None, fault="black")
    second = news.reading.second
    for _ in range(30):
        news.read("live", 1, second=second)
    assert news.firing == []


def test_quality_low_has_a_margin_and_ignores_the_size_ceiling(news):
    news.watch(quality_low={"floor": 40, "hold_seconds": 5}, quality_drop={"enabled": False})
    news.live(60, 70, ceiling=0.5)
    news.live(60, 42)
    assert news.changes == []
    news.live(5, 38)
    news.live(60, 42)
    news.live(60, None)
    assert news.firing == ["quality_low"]
    news.live(10, 46)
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
    news.watch(reference="source", pair_quality=rule)
    news.live(60, comparison=good)
    news.live(30, comparison=replace(good, **poor))
    news.live(300, comparison=Comparison("not aligned"))
    [alert] = news.changes
    assert (alert.kind, alert.summary) == ("pair_quality", f"Against its source, {summary}")
    news.live(10, comparison=good)
    assert news.firing == []


def test_a_pairs_alert_ends_when_it_is_no_longer_a_pair(news):
    news.watch(reference="source", pair_unaligned={"enabled": True})
    news.live(120, comparison=Comparison("the pictures differ"))
    assert [(alert.kind, alert.cause) for alert in news.changes] == [("pair_unaligned", "the pictures differ")]
    news.watch(pair_unaligned={"enabled": True})
    assert news.firing == []


@pytest.mark.parametrize(
    "change",
    [
        lambda news: news.engine.forget("news", news.now),
        lambda news: news.watch(down={"enabled": False}),
    ],
    ids=["removed", "disabled"],
)
def test_an_alert_that_no_longer_applies_is_resolved(news, change):
    news.dead(15)
    news.watch(black={"hold_seconds": 1})
    assert news.firing == ["down"]
    change(news)
    news.dead(3)
    assert [alert.ended_at is None for alert in news.changes] == [True, False]


def test_alerts_carry_over_a_restart_until_the_stream_shows_itself_well(tmp_path):
    with Mailbox() as mailbox:
        receivers = {"ops": {"webhook": mailbox.url}}
        with bench(tmp_path, receivers=receivers) as first:
            first.watch("gone")
            first.dead(15)
            first.dead(15, stream="gone")
            mailbox.wait_for(2)
        with bench(tmp_path, receivers=receivers) as second:
            second.dead(20, reason=None)
            second.dead(20)
            assert second.engine.alerts() == first.changes[:1]
            second.live(10)
            told = [(each["stream"], each["status"], each["resolution"]) for each in mailbox.wait_for(4)]
    assert told[2:] == [("gone", "resolved", "The stream was removed."), ("news", "resolved", "It has cleared.")]
    with bench(tmp_path) as third:
        assert third.engine.alerts() == []


def test_silences_hold_back_messages_until_they_end(tmp_path):
    with Mailbox() as mailbox, bench(tmp_path, receivers={"ops": {"webhook": mailbox.url}}) as news:
        news.engine.add_silence(Silence("a", "news", "black", news.now, news.now + 100))
        news.engine.add_silence(Silence("b", "sport", None, news.now, news.now + 1000))
        news.live(10, None, fault="black")  # comes and goes unheard
        news.live(10)
        news.live(10, None, fault="black")
        news.dead(10)
        assert [(alert.kind, alert.silenced) for alert in news.engine.alerts()] == [("black", True), ("down", False)]
        news.dead(60)
        assert [silence.id for silence in news.engine.silences(news.now)] == ["b"]
        news.engine.add_silence(Silence("c", None, None, news.now, news.now + 1000))
        news.live(10)
        told = [(each["kind"], each["status"]) for each in mailbox.wait_for(4)]
    assert told == [("down", "firing"), ("black", "firing"), ("down", "resolved"), ("black", "resolved")]


def test_trouble_from_before_an_outage_neither_shortens_a_hold_nor_dates_an_alert(news):
    news.watch(down={"enabled": False})
    news.live(25, 20)
    news.dead(600)
    back_at = news.now
    news.live(29, 20)
    assert news.firing == []
    news.live(1, 20)
    assert [(alert.kind, alert.began_at) for alert in news.changes] == [("quality_low", back_at)]


def test_turning_a_rule_off_forgets_its_trouble(news):
    news.live(5, 20)
    assert news.engine.troubles() != []
    news.watch(quality_low={"enabled": False})
    assert news.engine.troubles() == []


def test_a_standing_picture_fault_does_not_hide_a_drop(news):
    news.watch(interlacing={"enabled": False})
    news.live(2, 85)
    news.live(120, 85, fault="interlacing")
    news.live(4, 50, fault="interlacing")
    assert news.firing == ["quality_drop"]
