"""The rule on made-up scores. benchmarks.detection.alerts measures it on real programmes."""

import random

import pytest

from monitor.pipeline.records import Second
from monitor.service.alerts.driver import SUBJECT_CHANGED
from tests.service.alerts.watched import TRANSPORT, Watched
from tests.support.harness import URL
from tests.support.simulated import scored

OFF = {"enabled": False}


@pytest.fixture
def news(news):
    news.configure(alerts={"quality_low": OFF, "interlacing": OFF})
    return news


def play_scenes(news, count, low, high, seed=0):
    chance = random.Random(seed)
    for _ in range(count):
        level = chance.uniform(low, high)
        news.live(chance.randint(2, 20), lambda level=level: chance.gauss(level, 4), cut=True)


def test_an_hour_of_clean_scenes_that_differ_by_40_points_raises_nothing():
    rules, chance = Watched(), random.Random(0)
    for _ in range(330):
        level = chance.uniform(55, 95)
        for index in range(chance.randint(2, 20)):
            rules.see(Second(rules.now + 1, scored(chance.gauss(level, 4)), TRANSPORT, cut=index == 0), rules.now + 1)
    assert rules.story == []


@pytest.mark.parametrize("quantiser", [25, None])
def test_a_soft_scene_raises_nothing_but_one_far_below_the_others_does(news, quantiser):
    play_scenes(news, 30, 78, 92)
    news.live(20, 66, cut=True, quantiser=quantiser)
    play_scenes(news, 10, 78, 92)
    assert news.alerts == []
    news.live(4, 50, cut=True, quantiser=quantiser)
    [alert] = news.alerts
    assert (alert["kind"], alert["score_after"]) == ("quality_drop", 50)
    assert ("already poor when it reached" if quantiser else "look first at the encoder's input") in alert["cause"]


@pytest.mark.parametrize(("cut", "firing"), [(False, ["quality_drop"]), (True, [])])
def test_a_fall_with_no_cut_says_more_than_one_at_a_cut(news, cut, firing):
    news.live(120, 85, quantiser=None)
    news.live(4, 67, cut=cut, quantiser=None)
    assert news.firing == firing


def test_neither_the_cuts_around_a_glimpse_nor_seconds_with_no_score_count(news):
    news.live(120, 85)
    news.live(3, 40, cut=True)
    news.live(6, None)
    news.live(1, 40, cut=True)
    news.live(20, 85)
    assert news.alerts == []


def test_a_young_baseline_is_slow_to_judge_a_new_scene(news):
    news.live(25, 92)
    news.live(20, 55, cut=True)
    assert news.alerts == []


@pytest.mark.parametrize(("quantiser", "firing"), [(36, ["quality_drop"]), (28, [])])
def test_a_risen_quantiser_makes_a_small_fall_count(news, quantiser, firing):
    news.live(120, 85)
    news.live(4, 73, quantiser=quantiser)
    assert news.firing == firing


def test_a_starved_encoder_is_found_in_seconds_and_named(news):
    news.live(60, 85, ceiling=0.8)
    news.live(3, 50, quantiser=42, bitrate=4e5, ceiling=0.8)
    [alert] = news.harness.service.engine.alerts()
    assert (alert.score_before, alert.score_after, alert.has_snapshot) == (68, 40, True)
    assert alert.cause == (
        "The encoder is short of bits: its quantiser rose from 25 to 42 and its bitrate fell from 3,000 to 400 kbit/s."
    )


def test_a_higher_quantiser_that_does_not_show_raises_nothing(news):
    news.live(60, 85)
    news.live(60, 80, quantiser=42)
    assert news.alerts == []


def test_the_baseline_does_not_learn_a_fault_and_recovery_resolves_it(news):
    news.live(60, 85)
    news.live(900, 50, quantiser=42)
    assert news.told("ended_at") == [(None,)]
    news.live(10, 85)
    assert news.firing == []
    news.live(5, 50, quantiser=42)
    assert [alert.score_before for alert in news.harness.service.engine.alerts()] == [85]


def test_nothing_is_judged_during_the_warm_up(news):
    news.configure(alerts={"quality_drop": {"warm_up_seconds": 120}})
    news.live(60, 90)
    news.live(30, 50, quantiser=42)
    assert news.alerts == []


def test_a_stream_that_is_sampled_rarely_is_judged_too(news):
    for score, quantiser in [(85, 25)] * 20 + [(50, 42)]:
        news.live(1, score, quantiser=quantiser)
        news.harness.clock.advance(3)
        news.media_time += 3
    assert news.firing == ["quality_drop"]


def test_it_carries_over_a_restart(news):
    news.live(60, 85)
    news.live(5, 50, quantiser=42)
    before = news.alerts
    news.harness.restart()
    news.live(120, 50, quantiser=42)
    assert (news.firing, news.alerts) == (["quality_drop"], before)
    news.live(10, 85)
    assert news.firing == []


@pytest.mark.parametrize("found_after", [0, 3], ids=["at once", "a little late"])
def test_a_standing_picture_fault_does_not_hide_a_drop(news, found_after):
    news.live(found_after, 85)
    news.live(90, 85, fault="interlacing")
    news.live(4, 50, fault="interlacing")
    assert news.firing == ["quality_drop"]


def test_the_baseline_does_not_learn_a_fault_that_is_new_to_the_stream(news):
    news.live(120, 85)
    news.live(100, 77, fault="interlacing")
    news.live(4, 50)
    assert news.told("score_before") == [(85,)]


@pytest.mark.parametrize("change", [{"programme": 2}, {"variant": "lowest"}, {"url": URL + "/other"}], ids=str)
def test_a_change_of_what_is_watched_starts_a_new_baseline(news, change):
    news.live(60, 85)
    news.configure(**change)
    news.live(60, 50, quantiser=42)
    assert news.alerts == []
    news.live(4, 20, quantiser=51)
    news.configure()
    assert news.told("kind", "score_before", "resolution") == [("quality_drop", 50, SUBJECT_CHANGED)]


def test_points_that_a_named_fault_costs_are_no_drop_and_do_not_prolong_one(news):
    news.live(60, 85)
    news.live(20, 85, kept_by_faults=0.5)
    assert news.alerts == []
    news.live(4, 50, quantiser=42, kept_by_faults=0.5)
    assert news.told("score_before", "score_after") == [(85, 25)]
    news.live(10, 85, kept_by_faults=0.5)
    assert news.firing == []
