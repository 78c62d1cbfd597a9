"""A seeded property test: whatever befalls the streams and the service, all that it tells agrees with the script."""

import itertools
from collections import defaultdict
from random import Random

import pytest

from monitor.errors import SourceError
from monitor.ingest.sources.segmented.variants import Variant
from monitor.service.streams.steering import OVERLOADED, RETURNING
from tests.support.harness import URL, Feed, Harness

STREAMS = ("news", "source", "output", "tv-720p", "tv-360p")
VARIANTS = [Variant((f"{height}.m3u8",), 4000 * height, None, height, label=f"{height}p") for height in (720, 360)]
HOLD = CLEAR = 10
"""Seconds of the `down` rule."""
SLACK = 2
"""Seconds by which the date of a change may differ from the script's."""
REFRESH = 8
"""Seconds between two readings of a master playlist."""
FEEDS = {
    Feed(): "up",
    Feed(behind=3): "up",
    Feed(state="stalled"): "down",
    Feed(state="connecting"): "down",
    Feed(state="failed"): "down",
    Feed(state="stalled", behind=5): "unknown",  # the monitor is overloaded
    Feed(silent=True): "unknown",
}


class Story:
    """Does random things to a service, and writes down each stream's true health for every second."""

    def __init__(self, service, seed):
        self.service, self.random = service, Random(seed)
        self.truth = defaultdict(dict)
        """By stream, then by Unix second."""
        self.dead_master_seconds = set()
        self.has_output = True
        self.began_at = service.clock.unix()

    def config(self):
        """Each differs from the last in settings that reconnect a stream, and in some that do not."""
        choose = self.random.choice
        streams = {
            "news": {"url": URL, "title": choose("AB"), "window_seconds": choose((4, 5))},
            "source": {"url": URL, "tags": [choose("ab")]},
            "tv": {"url": "http://localhost/master.m3u8", "variant": "all", "title": choose("AB")},
        }
        if self.has_output:
            streams["output"] = {"url": URL, "reference": "source", "window_seconds": choose((4, 5))}
        return {"streams": streams, "overload": {"enabled": True}}

    def list_variants(self, *_):
        if self.service.clock.unix() in self.dead_master_seconds:
            raise SourceError("HTTP 503 Service Unavailable")
        return VARIANTS

    def run(self, seconds):
        for _ in range(seconds):
            streams = self.service.service.supervisor.streams
            listed = set(streams)
            self.service.run(1)
            for name in listed & streams.keys():
                health = FEEDS[self.service.feeds.get(name, Feed())]
                given_up = streams[name].trouble in (OVERLOADED, RETURNING)
                self.truth[name][self.service.clock.unix()] = "unknown" if given_up else health

    def step(self):
        happenings = {self.change_feed: 8, self.flap: 2, self.crash: 1, self.restart: 1, self.reload: 3}
        happenings[self.lose_master] = 1
        self.random.choices(list(happenings), happenings.values())[0]()
        self.run(self.random.randint(7, 25))

    def change_feed(self):
        self.service.feeds[self.random.choice(STREAMS)] = self.random.choice([Feed(), Feed(), *FEEDS])

    def flap(self):
        name = self.random.choice(STREAMS)
        self.service.script(name, state="stalled")
        self.run(self.random.randint(1, 4))
        self.service.script(name)

    def lose_master(self):
        now, seconds = int(self.service.clock.unix()), self.random.randint(25, 40)
        self.dead_master_seconds.update(range(now + 1, now + seconds + 1))
        self.run(seconds)
        ladder = self.service.stream("tv")
        assert (ladder["health"], ladder["alerts"]) == ("down", ["down"]) and "503" in ladder["reason"]
        self.run(REFRESH + SLACK)

    def crash(self):
        self.service.runner.crash(self.random.choice(sorted(self.service.runner.workers)))

    def restart(self):
        self.service.restart(after_seconds=self.random.choice((1, 40, 8 * 3600)))

    def reload(self):
        if self.random.random() < 0.25:
            assert not self.service.reload({"streams": {"wrong": "rist://localhost:1"}})
        else:
            self.has_output = self.random.random() < 0.7
            assert self.service.reload(self.config())

    def healths(self, name, first, last):
        """Of each whole second from `first` to `last`. None where the stream was not watched."""
        return [self.truth[name].get(second) for second in range(int(first), int(last) + 1)]


def check_the_present(story):
    service, now = story.service, story.service.clock.unix()
    streams = {stream["name"]: stream for stream in service.get("streams")["streams"]}
    assert streams.keys() == set(STREAMS) - (set() if story.has_output else {"output"})
    metrics = service.http.get("/metrics").text
    firing = [(alert["stream"], alert["kind"]) for alert in service.alerts(limit=5000) if not alert["ended_at"]]
    assert sorted(firing) == sorted((name, kind) for name, stream in streams.items() for kind in stream["alerts"])
    for name, stream in streams.items():
        health, is_alerting = story.truth[name][now], "down" in stream["alerts"]
        assert stream["health"] == health, name
        assert (stream["score"] is not None) == (stream["state"] == "live") == (health == "up")
        assert f'chipqa_stream_up{{stream="{name}"}} {int(health == "up")}' in metrics
        assert f'chipqa_alert_active{{stream="{name}",kind="down"}} {int(is_alerting)}' in metrics
        if set(story.healths(name, now - HOLD - SLACK, now)) == {"down"}:
            assert is_alerting, name
        if set(story.healths(name, now - CLEAR - SLACK, now)) == {"up"}:
            assert not is_alerting, name


def check_the_past(story, name, row):
    """`row` is the stream's in the report."""
    service, now, truth = story.service, story.service.clock.unix(), story.truth[name]
    history = service.get(f"streams/{name}/history", **{"from": story.began_at})
    outages = [(outage["started_at"], outage["ended_at"] or now) for outage in history["outages"]]
    assert any(not outage["ended_at"] for outage in history["outages"]) == (truth.get(now) == "down")
    assert all(earlier[1] <= later[0] for earlier, later in itertools.pairwise(outages))
    for second in truth:
        if (around := set(story.healths(name, second - SLACK, min(second + SLACK, now)))) in ({"up"}, {"down"}):
            assert any(start <= second <= end for start, end in outages) == (around == {"down"}), (name, second)
    for start, end in outages:
        assert "up" not in story.healths(name, start + SLACK, end - SLACK)
    for earlier, later in itertools.pairwise(outages):
        assert "up" in story.healths(name, earlier[1], later[0] + 1), "time that was not watched split an outage"

    for alert in history["alerts"]:
        assert alert["kind"] in ("down", "unwatched", "ladder")
        if alert["kind"] == "down":
            assert truth[alert["started_at"]] == "down"
            assert story.healths(name, alert["began_at"], alert["started_at"]).count("down") >= HOLD
            assert any(start - SLACK <= alert["began_at"] <= end for start, end in outages), alert

    watched = sum(health != "unknown" for health in truth.values())
    assert row["watched_seconds"] == pytest.approx(watched, rel=0.05, abs=10)
    assert row["down_seconds"] == pytest.approx(sum(each["down_seconds"] for each in history["outages"]), abs=0.1)
    assert row["down_seconds"] == pytest.approx([*truth.values()].count("down"), rel=0.05, abs=10)
    assert row["availability"] == pytest.approx(1 - row["down_seconds"] / row["watched_seconds"], abs=0.002)
    assert (row["outages"], row["alerts"]) == (len(outages), len(history["alerts"]))
    assert row["mean_score"] == (80 if "up" in truth.values() else None)


def check_the_ladders_past(story):
    """It is down while its master playlist is dead or all its rungs are down, as far as a refresh can tell."""
    history, now = story.service.get("streams/tv/history", **{"from": story.began_at}), story.service.clock.unix()
    outages = [(outage["started_at"], outage["ended_at"] or now) for outage in history["outages"]]
    for second in map(int, story.truth["tv-720p"]):
        dead = {each in story.dead_master_seconds for each in range(second - REFRESH - SLACK, second + 1)}
        rungs = [set(story.healths(name, second - SLACK, second + SLACK)) for name in ("tv-720p", "tv-360p")]
        is_in_outage = any(start <= second <= end for start, end in outages)
        if dead == {True} or rungs == [{"down"}, {"down"}]:
            assert is_in_outage, second
        elif dead == {False} and {"up"} in rungs:
            assert not is_in_outage, second


@pytest.mark.parametrize("seed", range(4))
def test_the_state_the_alerts_the_history_and_the_report_agree_with_the_script(tmp_path, monkeypatch, caplog, seed):
    service = Harness(tmp_path)
    story = Story(service, seed)
    monkeypatch.setattr("monitor.pipeline.ladder.list_variants", story.list_variants)
    with service:
        assert service.reload(story.config())
        story.run(10)
        for _ in range(40):
            story.step()
            check_the_present(story)
        for row in service.get("report", **{"from": story.began_at})["streams"]:
            if row["name"] in STREAMS:
                check_the_past(story, row["name"], row)
        check_the_ladders_past(story)
    assert not any(record.exc_info for record in caplog.records)
