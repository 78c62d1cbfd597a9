"""Advert breaks in a whole service: the overrun, the baseline, pairs, the gauge and the history."""

import pytest

from monitor.media.breaks import AdvertBreak, BreakEdge
from monitor.media.events import VideoStats
from monitor.pipeline.pairs.live import Pairs
from monitor.pipeline.records import NEAR_A_BREAK, Comparison, Second, StreamSettings
from tests.support.clock import FakeClock
from tests.support.harness import URL
from tests.support.simulated import scored


def adverts(news, seconds, stated, scores=(), gone=0, ends=True):
    """Plays a break that began `gone` seconds ago. The last second holds its end."""
    on = AdvertBreak(news.media_time - gone, stated)
    for index in range(seconds):
        news.media_time += 1
        is_last = ends and index == seconds - 1
        edges = (BreakEdge(on.start, "break_start", stated),) * (index == 0)
        edges += (BreakEdge(news.media_time, "break_end", seconds + gone),) * is_last
        score = scores[index] if scores else 80
        video = VideoStats("h264", 1280, 720, 25, 3e6, quantiser=25 if score == 80 else 38)
        fields = {
            "advert_break": None if is_last else on,
            "break_edges": edges,
            "gauges": {"advert_break": not is_last},
        }
        news.harness.script("news", fields={"second": Second(news.media_time, scored(score), video, **fields)})
        news.harness.run(1)


def markers(news, **span):
    news.harness.run(2)
    return [tuple(marker.values()) for marker in news.harness.get("streams/news/history", **span)["markers"]]


@pytest.mark.parametrize(("seconds", "stated", "fires"), [(33, 30, False), (38, 30, True), (90, None, False)])
def test_a_break_that_outlasts_its_stated_length(news, seconds, stated, fires):
    adverts(news, seconds, stated)
    news.live(5)
    told = ("break_overrun", "An advert break has outlasted its stated 30 s", "It has cleared.")
    assert news.told("kind", "summary", "resolution") == [told] * fires


def test_an_overrun_that_is_given_up_is_not_said_to_have_cleared(news):
    adverts(news, 20, 10, ends=False)
    video, edges = VideoStats("h264", 1280, 720), (BreakEdge(21, "break_end", None),)
    news.harness.script("news", fields={"second": Second(21, scored(80), video, break_edges=edges)})
    news.harness.run(1)
    assert news.told("resolution") == [("No cue has ended the break, and the monitor no longer waits for one.",)]


def test_soft_adverts_raise_nothing_and_leave_the_baseline_as_it_was(news):
    for _ in range(3):
        news.live(30)
        adverts(news, 60, 60, [42] * 60)
    news.live(10)
    assert news.alerts == []
    news.live(8, 42)
    assert news.told("kind", "score_before") == [("quality_drop", pytest.approx(80, abs=0.1))]


def test_programme_in_the_second_of_the_splice_is_no_measure_for_the_advert(news):
    news.live(60)
    adverts(news, 20, 20, [80] + [42] * 19)
    assert news.alerts == []


def test_a_fall_within_an_advert_still_alerts(news):
    news.live(60)
    adverts(news, 20, 30, [65] * 10 + [35] * 10, ends=False)
    assert news.firing == ["quality_drop"]


def test_a_break_is_no_reason_for_pair_unaligned(news):
    news.configure(reference="feed", others={"feed": URL}, alerts={"pair_unaligned": {"enabled": True}})
    news.live(130, comparison=Comparison(reason=NEAR_A_BREAK))
    assert news.alerts == []
    news.live(130, comparison=Comparison(reason="no match"))
    assert news.firing == ["pair_unaligned"]


@pytest.mark.parametrize("cued", ["feed", "output"])
def test_a_pair_names_a_break_on_either_side_for_a_while(cued):
    clock = FakeClock()
    pairs = Pairs({"feed": StreamSettings(url="a"), "output": StreamSettings(url="b", reference="feed")}, clock)
    for name in ("feed", "output"):
        pairs._recording(name).aspect = 16 / 9
    pairs.saw_adverts(cued)
    assert pairs.comparison("output").reason == NEAR_A_BREAK
    clock.wait(31)
    assert pairs.comparison("output").reason == "gathering pictures to line up"


def test_the_gauge_and_the_history(news):
    news.live(5)
    began = news.now
    adverts(news, 20, 18)
    assert news.harness.metric("chipqa_advert_break", stream="news") == 0
    adverts(news, 5, None, ends=False)
    assert news.harness.metric("chipqa_advert_break", stream="news") == 1
    news.dead(3)
    expected = [(0, "break_start", 18), (20, "break_end", 20), (20, "break_start", None), (25, "break_end", None)]
    expected = [(pytest.approx(began + t, abs=1), *rest) for t, *rest in expected]
    assert markers(news) == expected
    assert markers(news, **{"from": began + 5, "to": began + 10}) == expected[:1]


def test_a_break_that_is_joined_again_is_one_break(news):
    news.live(5)
    adverts(news, 10, 30, ends=False)
    news.dead(5)
    adverts(news, 15, 30, gone=15)
    assert [marker[1:] for marker in markers(news)] == [("break_start", 30), ("break_end", 30)]
