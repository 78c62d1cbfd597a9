"""Changes to the streams of a whole service, on the fake clock."""

from dataclasses import replace

from monitor.service.streams.supervisor import STARTING_SECONDS
from tests.support.harness import URL, Harness
from tests.support.simulated import reading


def names(service):
    return {stream["name"] for stream in service.get("streams")["streams"]}


def test_a_reload_is_all_or_nothing_and_leaves_unchanged_streams_running(tmp_path):
    streams = {"kept": URL, "tuned": URL, "changed": URL, "dropped": URL}
    with Harness(tmp_path, {"streams": streams}) as service:
        service.put("added", url=URL).raise_for_status()
        service.run(5)
        wanted = {
            "kept": {"url": URL, "window_seconds": 5},
            "tuned": {"url": URL, "alerts": {"quality_low": {"floor": 99, "hold_seconds": 0}}},
            "changed": f"{URL}2",
            "new": URL,
        }
        for bad, cause in (
            ({"streams": wanted | {"wrong": "rist://localhost:1"}}, "are not supported"),
            ({"streams": wanted, "port": 1}, "port: changing it takes a restart"),
        ):
            assert not service.reload(bad)
            assert cause in service.get("status")["problems"][0]
            assert service.metric("chipqa_config_reload_successful") == 0
            assert names(service) == {*streams, "added"}

        service.runner.started.clear()
        assert service.reload({"streams": wanted})
        service.run(3)
        assert names(service) == service.runner.workers.keys() == {*wanted, "added"}
        assert service.runner.started == ["changed", "new"]
        assert service.stream("tuned")["alerts"] == ["quality_low"]
        assert (service.get("status")["problems"], service.metric("chipqa_config_reload_successful")) == ([], 1)

        assert service.reload({"max_streams": 1, "streams": {"kept": URL}})
        assert service.stream("added")["state"] == "failed" and "max_streams" in service.stream("added")["reason"]
        assert service.reload({})
        service.run(1)
        assert service.stream("added")["score"] == 80


def test_adding_changing_and_removing_an_output_leaves_its_source_alone(tmp_path):
    with Harness(tmp_path, {"streams": {"source": URL}}) as service:
        service.run(5)
        worker = service.runner.workers["source"]["source"]
        for settings in ({"reference": "source"}, {"reference": "source", "window_seconds": 9}, {}):
            service.put("output", url=URL, **settings).raise_for_status()
            assert (service.stream("source")["state"], service.stream("output")["state"]) == ("live", "connecting")
            service.run(2)
            assert service.runner.workers["source"]["source"] is worker
            assert (service.stream("output")["state"], service.stream("output")["node"]) == ("live", "node")
        assert service.runner.started == ["source", "output"]
        assert service.runner.workers["source"].keys() == {"source"}


def test_where_a_worker_cannot_take_an_output_both_streams_get_a_new_one(tmp_path):
    with Harness(tmp_path, {"streams": {"source": URL}}) as service:
        service.run(5)
        update = service.runner.update
        service.runner.update = lambda key, job: not service.runner.workers[key] and update(key, job)
        service.put("output", url=URL, reference="source").raise_for_status()
        service.run(2)
        assert service.runner.started == ["source", "source"]
        assert [service.stream(name)["state"] for name in ("source", "output")] == ["live", "live"]


def test_a_late_reading_from_before_an_outputs_change_is_ignored(tmp_path):
    with Harness(tmp_path, {"streams": {"source": URL}}) as service:
        service.put("output", url=URL, reference="source").raise_for_status()
        old = service.runner.workers["source"]["output"]
        service.put("output", url=f"{URL}2", reference="source").raise_for_status()
        service.script("output", silent=True)
        late = replace(reading("output", service.clock.unix()), revision=old.revision)
        service.service.supervisor.inbox.post_reading(late)
        service.run(1)
        assert service.stream("output")["score"] is None


def test_a_removed_streams_outage_ends_when_it_is_removed(tmp_path):
    with Harness(tmp_path, {"streams": {"other": URL}}) as service:
        service.script("news", state="stalled")
        service.put("news", url=URL).raise_for_status()
        service.run(16)
        service.http.delete("/api/v1/streams/news").raise_for_status()
        service.run(60)
        service.put("news", url=URL).raise_for_status()
        [outage] = service.get("streams/news/history")["outages"]
        assert outage["ended_at"] - outage["started_at"] == 15


def test_a_worker_that_never_starts_is_reported(tmp_path):
    with Harness(tmp_path, {"streams": {"news": URL}}) as service:
        service.script("news", silent=True)
        service.run(STARTING_SECONDS)
        assert service.stream("news")["reason"] is None
        service.run(1)
        assert service.stream("news")["reason"] == "the monitor's worker is still starting"
        service.run(61)
        assert service.stream("news")["alerts"] == ["unwatched"]
