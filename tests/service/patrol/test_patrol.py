"""Rounds, trouble, bounds and reports of patrolled streams, on a whole service with scripted visits."""

from collections import Counter

import pytest

from monitor.pipeline.validation import SettingsError
from monitor.service.patrol.patrol import OVERDUE
from tests.support.harness import URL, Harness

EVERY = 60


def patrolling(tmp_path, hosts=None, **more):
    """`hosts` has the number of streams on each. They are named as their host, with a number."""
    streams = {
        f"{host}{number}": f"http://{host}.test/{number}.m3u8"
        for host, count in (hosts or {"a": 1}).items()
        for number in range(count)
    }
    defaults = {"profile": "patrol", "patrol": {"every_seconds": EVERY}}
    return Harness(tmp_path, {"defaults": defaults, "streams": streams} | more)


def visited_in(service, seconds):
    """The streams whose visits begin in the next so many seconds."""
    before = len(service.runner.visits)
    service.run(seconds)
    return [request.stream for request in service.runner.visits[before:]]


def firing(service):
    return {(alert["stream"], alert["kind"]) for alert in service.alerts(firing=True)}


def test_each_stream_is_visited_once_a_round_evenly_and_has_no_worker(tmp_path):
    with patrolling(tmp_path, {"a": 20, "b": 10}) as service:
        assert len(set(visited_in(service, 20))) == 30  # the first visits do not wait for their turns
        service.run(EVERY)
        tenths = [visited_in(service, EVERY // 10) for _ in range(10)]
        assert [Counter(name[0] for name in tenth) for tenth in tenths] == [{"a": 2, "b": 1}] * 10
        assert len({name for tenth in tenths for name in tenth}) == 30
        assert service.runner.started == []
        assert len(service.runner.visitors) <= 2
        assert service.alerts() == []


def test_the_last_visit_is_shown_until_the_next_is_overdue(tmp_path):
    with patrolling(tmp_path, patrol_limits={"max_watched": 0}) as service:
        assert (service.stream("a0")["checked_at"], service.stream("a0")["reason"]) == (None, "waiting for a visit")
        service.run(2)
        checked_at = service.clock.unix()
        service.script("a0", silent=True)
        service.run(EVERY + 50)
        shown = service.stream("a0")
        assert (shown["state"], shown["score"], shown["checked_at"]) == ("live", 80, checked_at)
        assert (shown["profile"], shown["patrol"]) == ("patrol", {"every_seconds": EVERY, "watched": False})
        assert service.metric("chipqa_checked_timestamp_seconds") == checked_at
        service.run(80)
        shown = service.stream("a0")
        assert (shown["health"], shown["score"], shown["reason"]) == ("unknown", None, OVERDUE)
        assert shown["alerts"] == ["unwatched"]
        assert service.runner.visitors[0].is_closed
        service.script("a0")
        service.run(2 * EVERY)
        assert (service.stream("a0")["score"], firing(service)) == (80, set())


@pytest.mark.parametrize("max_watched", [1, 0])
@pytest.mark.parametrize(
    ("feed", "kind"), [({"state": "stalled"}, "down"), ({"fault": "black", "score": None}, "black")]
)
def test_trouble_alerts_once_and_resolves_under_watch_or_past_the_bound(tmp_path, feed, kind, max_watched):
    with patrolling(tmp_path, patrol_limits={"max_watched": max_watched}) as service:
        service.run(10)
        service.script("a0", **feed)
        service.run(EVERY + 10)
        assert firing(service) == {("a0", kind)}
        assert service.alerts()[0]["began_at"] >= service.clock.unix() - 25  # not dated into time that was not seen
        assert service.stream("a0")["patrol"]["watched"] == bool(max_watched)
        assert service.metric("chipqa_patrol_waiting") == 1 - max_watched
        service.run(EVERY)
        service.script("a0")
        service.run(70)
        assert [alert["resolution"] for alert in service.alerts()] == ["It has cleared."]
        assert (service.runner.workers, service.stream("a0")["score"]) == ({}, 80)
        assert len(visited_in(service, 2 * EVERY)) == 2


@pytest.mark.parametrize("max_watched", [1, 0])
@pytest.mark.parametrize("feed", [{"state": "connecting"}, {"fault": "black"}, {"score": 5}])
def test_one_bad_visit_is_no_alert(tmp_path, feed, max_watched):
    with patrolling(tmp_path, patrol_limits={"max_watched": max_watched}) as service:
        service.run(8 * EVERY - 2)
        service.script("a0", **feed)
        assert visited_in(service, 3) == ["a0"]
        service.script("a0")
        service.run(EVERY)
        assert (service.alerts(), service.runner.started) == ([], ["a0"] * max_watched)


def test_a_dead_origin_gives_up_places_under_watch_and_all_its_streams_alert(tmp_path):
    with patrolling(tmp_path, {"a": 30, "b": 2}, patrol_limits={"max_watched": 4}) as service:
        for number in range(30):
            service.script(f"a{number}", state="connecting")
        service.run(EVERY)
        assert firing(service) == {(f"a{number}", "down") for number in range(30)}
        service.script("b0", fault="freeze")
        service.run(EVERY + 15)
        assert sorted(name[0] for name in service.runner.workers) == ["a", "a", "a", "b"]
        assert len(service.alerts()) == len(firing(service)) == 31


def test_a_host_that_hangs_leaves_the_others_their_turns(tmp_path):
    with patrolling(tmp_path, {"a": 150, "b": 10}, patrol_limits={"workers": 1, "max_watched": 0}) as service:
        for number in range(150):
            service.script(f"a{number}", silent=True)
        service.run(EVERY)
        assert sorted(name for name in visited_in(service, EVERY) if name[0] == "b") == [f"b{n}" for n in range(10)]
        assert service.service.visits.room >= 20


def test_a_stream_whose_visits_kill_the_worker_gets_its_own(tmp_path):
    with patrolling(tmp_path) as service:
        service.script("a0", silent=True)
        for lost in range(2):
            service.run(2)
            assert service.runner.started == []
            service.runner.visitors[lost].is_lost = True
        service.run(2)
        assert (service.runner.started, service.alerts()) == (["a0"], [])


def test_the_report_counts_only_what_was_seen_and_says_so(tmp_path):
    with patrolling(tmp_path, streams={"a0": URL, "steady": {"url": URL, "profile": "light"}}) as service:
        service.run(3 * EVERY - 10)
        patrolled, steady = service.get("report")["streams"]
        assert (patrolled["watched_seconds"], patrolled["availability"], patrolled["mean_score"]) == (12, 1, 80)
        assert (patrolled["sampled"], steady["sampled"]) == (True, False)
        service.reload({"streams": {}})
        assert service.get("report")["streams"][0]["sampled"]


def test_a_change_of_profile_takes_effect_also_under_watch(tmp_path):
    with patrolling(tmp_path, streams={"a0": URL}) as service:
        service.script("a0", state="stalled")
        service.run(20)
        service.reload({"streams": {"a0": URL}})
        service.script("a0")
        assert visited_in(service, 2 * EVERY) == []
        assert (service.stream("a0")["profile"], service.stream("a0")["checked_at"]) == ("default", None)
        assert (list(service.runner.workers), firing(service)) == (["a0"], set())
        service.reload({"streams": {"a0": {"url": URL, "profile": "patrol"}}})
        assert (visited_in(service, 10), service.runner.workers) == (["a0"], {})


def test_an_alert_outlasts_a_restart_until_a_visit_finds_the_stream_well(tmp_path):
    with patrolling(tmp_path) as service:
        service.script("a0", state="stalled")
        service.run(20)
        service.restart(100)
        service.run(30)
        assert len(service.alerts()) == len(firing(service)) == 1
        service.script("a0")
        service.restart(100)
        service.run(15)
        assert firing(service) == set()


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"streams": {"a": {"url": "http://a.test/m.m3u8", "variant": "all"}}}, "not variant: all"),
        ({"streams": {"a": "rtmp+listen://127.0.0.1:1935/live"}}, "cannot listen"),
        ({"streams": {"a": {"url": URL, "profile": "light"}, "b": {"url": URL, "reference": "a"}}}, "a pair must"),
        ({"streams": {"a": URL, "b": {"url": URL, "reference": "a", "profile": "full"}}}, "a has profile: patrol"),
        ({"streams": {"a": URL}, "channels": {"one": {"stages": {"out": ["a"]}}}}, "a channel's streams must"),
    ],
)
def test_what_needs_continuous_watching_is_refused(tmp_path, config, words):
    with pytest.raises(SettingsError, match=words), patrolling(tmp_path, **config):
        pass


def test_a_patrolled_stream_takes_little_of_the_default_limit_and_a_whole_place_of_a_set_one(tmp_path):
    watched = {f"w{number}": {"url": URL, "profile": "light"} for number in range(255)}
    with patrolling(tmp_path, streams=watched | {"a0": URL, "a1": URL}) as service:
        assert service.put("a2", url=URL).is_success
        assert service.put("a2", url=URL, profile="light").status_code == 409
    with pytest.raises(SettingsError, match="limit of 2 streams"), patrolling(tmp_path, {"a": 3}, max_streams=2):
        pass
