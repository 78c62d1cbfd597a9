import pytest

from monitor.ingest.live_edge import LiveEdge


def play(news, seconds, target=2, behind=0, **figures):
    news.live(seconds, figures=figures, edge=LiveEdge(0, 0, 0, target, None), behind=behind)


@pytest.mark.parametrize(
    ("latency", "target", "limit", "fires"),
    [
        (120, 2, None, True),
        (55, 2, None, False),
        (75, 30, None, False),
        (3604, 2, None, False),
        (3604, 2, 60, True),
        (6, 2, 5, True),
    ],
)
def test_latency_past_its_limit(news, latency, target, limit, fires):
    news.configure(alerts={"latency": {"max_seconds": limit}})
    play(news, 20, target, latency=latency)
    assert news.firing == ["latency"] * fires
    assert news.harness.stream("news")["latency"] == latency


def test_latency_that_leaves_what_is_usual_fires_and_clears_when_it_returns(news):
    for latency in (4, 9, 5, 12):
        play(news, 10, latency=latency)
    assert news.alerts == []
    play(news, 100, latency=40)
    assert news.told("summary", "ended_at") == [("It is 40 s behind live, where 8 s is usual", None)]
    play(news, 11, latency=6)
    assert news.told("resolution") == [("It has cleared.",)]


def test_a_lasting_rise_becomes_usual_and_is_not_said_to_have_cleared(news):
    news.configure(alerts={"latency": {"accept_seconds": 60}})
    play(news, 20, latency=4)
    play(news, 120, latency=40)
    assert news.told("resolution") == [("The latency has stayed at its new level, which now counts as usual.",)]


def test_a_restart_keeps_an_alert_past_the_limit(news):
    play(news, 20, latency=120)
    news.harness.restart()
    play(news, 30, latency=120)
    assert news.told("ended_at") == [(None,)]


def test_slow_delivery_fires_before_a_stall_and_does_not_flap_at_its_limit(news):
    play(news, 30, delivery_share=0.6)
    assert news.alerts == []
    play(news, 12, delivery_share=0.85)
    play(news, 30, delivery_share=0.65)
    assert news.told("summary", "ended_at") == [("Segments take 85% of their own length to arrive", None)]
    play(news, 12, delivery_share=0.1)
    assert news.firing == []


def test_a_busy_monitor_does_not_blame_delivery(news):
    play(news, 60, behind=3, delivery_share=2)
    assert news.alerts == []
