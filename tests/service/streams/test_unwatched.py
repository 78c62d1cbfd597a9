"""The last step of overload control, and the monitor's other troubles, in a whole service on the fake clock."""

from monitor.errors import OwnTroubleError
from monitor.pipeline.ladder import MasterPlaylistReader
from monitor.pipeline.records import Playlist
from monitor.service.streams.spot_check import SpotCheck
from monitor.service.streams.steering import OVERLOADED
from tests.support.harness import URL, Harness
from tests.support.simulated import reading

STREAMS = {f"s{number:02}": URL for number in range(23)} | {"pushed": "rtmp+listen://127.0.0.1:1935/live/key"}
CONFIG = {"streams": STREAMS, "defaults": {"profile": "light"}, "overload": {"enabled": True}}


def run(service, seconds, capacity, dead=()):
    """Every worker is late while more than `capacity` of them have video to decode."""
    for _ in range(seconds):
        behind = 3.0 if len(service.runner.workers.keys() - set(dead)) > capacity else 0.0
        for name in STREAMS:
            service.script(name, state="stalled") if name in dead else service.script(name, behind=behind)
        service.run(1)


def unwatched(service):
    return [stream["name"] for stream in service.get("streams")["streams"] if stream["monitor_fault"]]


def test_streams_are_left_unwatched_checked_in_turn_and_taken_back(tmp_path):
    with Harness(tmp_path, CONFIG) as service:
        run(service, 56, capacity=8)
        left = unwatched(service)
        assert 16 <= len(left) <= 19 and "pushed" not in left
        stream = service.stream(left[0])
        assert (stream["health"], stream["relief"], stream["reason"]) == ("unknown", 4, OVERLOADED)
        assert f"{len(left)} of 24 streams are not being watched" in service.get("status")["problems"][1]
        assert service.metric("chipqa_overload_level") == 4
        assert service.metric("chipqa_streams_unwatched") == 24 - service.metric("chipqa_node_streams") == len(left)

        killed, spared, left_at = left[-1], left[-2], service.clock.unix()
        run(service, 65, capacity=8, dead=[killed])
        assert [alert["stream"] for alert in service.alerts(kind="down")] == [killed]
        assert service.stream(spared)["alerts"] == ["unwatched"]
        [row] = [row for row in service.get("report", **{"from": left_at})["streams"] if row["name"] == spared]
        assert row["watched_seconds"] == 0, "a spot check counts as neither up nor down"

        assert service.reload(CONFIG | {"streams": STREAMS | {"output": {"url": URL, "reference": spared}}})
        run(service, 400, capacity=100)
        assert (unwatched(service), service.get("status")["alerts_firing"]) == ([], 0)
        assert len(service.alerts(kind="unwatched", stream=spared)) == 1


def test_turning_overload_control_off_watches_every_stream_again(tmp_path):
    with Harness(tmp_path, CONFIG) as service:
        run(service, 20, capacity=8)
        assert unwatched(service)
        assert service.reload(CONFIG | {"overload": {"enabled": False}})
        run(service, 6, capacity=8)
        assert unwatched(service) == []


def test_a_playlist_passes_its_spot_check_only_by_growing():
    check, passed = SpotCheck(["news"], now=0), []
    for now, age in enumerate([0.1, 1.1, 2.1, 3.1, 0.4]):
        check.take(reading("news", now, playlist=Playlist(age, None)), now)
        passed.append(check.has_passed)
    assert passed == [False, False, False, False, True]


def test_a_worker_or_a_lookup_that_lacks_the_means_raises_unwatched_and_no_outage(tmp_path, monkeypatch):
    reason = "the monitor has run out of file descriptors"

    def fail(reader):
        raise OwnTroubleError(reason)

    monkeypatch.setattr(MasterPlaylistReader, "__call__", fail)
    ladder = {"url": "http://localhost/master.m3u8", "variant": "all"}
    with Harness(tmp_path, {"streams": {"news": URL, "ladder": ladder}}) as service:
        service.run(5)
        service.script("news", state="connecting", fields={"monitor_fault": True, "reason": reason})
        service.run(70)
        for name in ("news", "ladder"):
            stream = service.stream(name)
            assert (stream["health"], stream["monitor_fault"], stream["alerts"]) == ("unknown", True, ["unwatched"])
            assert reason in stream["reason"]
            assert service.get(f"streams/{name}/history")["outages"] == []
