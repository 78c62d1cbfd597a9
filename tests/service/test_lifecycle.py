"""Signals, kills and a full disk, on a service in a process of its own whose workers are simulated."""

import resource
import signal
import time
from unittest.mock import ANY

import psutil
import pytest

from tests.support.service import SIMULATED, serving
from tests.support.tools import eventually

URL = "rtmp://localhost/live"


def frames(service, name):
    return service.stream(name)["counters"]["frames_decoded"]


def scores(service, name):
    return [point for point in service.get(f"streams/{name}/history")["points"] if point["score"] is not None]


def test_sighup_reloads_the_config_file_and_sigterm_ends_the_service(tmp_path):
    with serving(tmp_path, {"streams": {"dropped": URL}}, f"named={URL}", command=SIMULATED) as service:
        assert not service.reload({"streams": {"wrong": "rist://localhost:1"}})
        assert service.reload({"streams": {"new": URL}})
        assert {stream["name"] for stream in service.get("streams")["streams"]} == {"new", "named"}
        with service.http.stream("GET", "/api/v1/events"):
            service.process.send_signal(signal.SIGTERM)
            assert service.process.wait(30) == 0
    assert "Traceback" not in service.log()


def test_a_kill_loses_nothing_that_was_acknowledged(tmp_path):
    config = {"defaults": {"alerts": {"down": {"hold_seconds": 0}}}, "streams": {"lost": f"{URL}?state=stalled"}}
    with serving(tmp_path, config, command=SIMULATED) as service:
        service.put("news", url=f"{URL}?score=61", profile="light").raise_for_status()
        service.put("gone", url=URL).raise_for_status()
        eventually(lambda: len(scores(service, "news")) >= 3, 30)
        [alert] = service.alerts()
        silence = service.http.post("/api/v1/silences", json={"duration_seconds": 600}).json()
        service.http.delete("/api/v1/streams/gone").raise_for_status()
        service.put("last", url=URL).raise_for_status()
        shown = [score for score in service.stream("news")["recent"] if score is not None]
        service.process.kill()
        killed_at = time.time()
    with serving(tmp_path, config, command=SIMULATED) as service:
        assert [stream["name"] for stream in service.get("streams")["streams"]] == ["last", "lost", "news"]
        assert service.scored("news")["profile"] == "light"
        assert service.get("silences")["silences"] == [silence | {"covers": ["last", "lost", "news"]}]
        assert service.alerts() == [alert | {"silenced": True, "unwatched_seconds": ANY}]
        kept = [point["score"] for point in scores(service, "news") if point["t"] < killed_at]
        assert kept[: len(shown) - 2] == pytest.approx(shown[:-2], abs=0.06)


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux")
def test_on_a_full_disk_monitoring_goes_on_and_says_so(tmp_path):
    config = {"defaults": {"alerts": {"black": {"hold_seconds": 0}}}, "streams": {"news": URL}}
    with serving(tmp_path, config, command=SIMULATED) as service:
        eventually(lambda: scores(service, "news"), 30)
        process = psutil.Process(service.process.pid)
        _, hard = unlimited = process.rlimit(resource.RLIMIT_FSIZE)
        process.rlimit(resource.RLIMIT_FSIZE, ((service.data_dir / "chipqa.db-wal").stat().st_size, hard))
        eventually(lambda: service.metric("chipqa_history_dropped_scores_total"), 30)
        assert service.metric("chipqa_history_writable") == 0
        assert "history cannot be written" in service.get("status")["problems"][0]
        assert service.put("refused", url=URL).status_code == 503
        assert service.http.get("/api/v1/streams/refused").status_code == 404
        before = frames(service, "news")
        assert service.reload(config | {"streams": {"news": URL, "dark": f"{URL}?fault=black"}})
        [alert] = eventually(service.alerts, 30, "an alert")
        eventually(lambda: frames(service, "news") > before, 30)

        process.rlimit(resource.RLIMIT_FSIZE, unlimited)
        freed_at = time.time()
        eventually(lambda: scores(service, "news")[-1]["t"] > freed_at, 30, "scores being stored again")
        eventually(lambda: service.get("streams/dark/history")["alerts"] == [alert], 30, "the alert being stored")
        assert service.get("status")["problems"] == []
