"""`chipqa serve` with real workers, as its user sees them."""

import resource
import signal
import time

import psutil
import pytest

from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.publishers import encode_clip, pan, push
from tests.support.service import serving
from tests.support.tools import eventually, free_port, is_alive

SECRET = "hunter2hunter2"
QUICK_TO_BLAME = {"alerts": {"down": {"hold_seconds": 0.5}}}


@pytest.fixture(scope="module")
def playlist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clip")
    segments = cut_segments(encode_clip(folder / "clip.mp4", pan(folder / "pan.mp4"), size="320x180"), folder / "hls")
    with Origin() as origin:
        yield LivePlaylist(origin, segments)


def restarts(service, name):
    return service.metric("chipqa_worker_restarts_total", stream=name)


def hang_up_once(playlist):
    routes, name = playlist.origin.routes, playlist.url.rpartition("/")[2]
    usual = routes[name]

    def hang_up(request):
        routes[name] = usual
        request.reset()

    routes[name] = hang_up


def test_lost_workers_are_the_monitors_fault_and_none_outlives_a_killed_service(tmp_path, playlist):
    with serving(tmp_path, {"streams": dict.fromkeys(("killed", "stopped", "left"), playlist.url)}) as service:
        before = {name: service.scored(name, 240)["counters"] for name in ("killed", "stopped", "left")}
        service.worker("killed").kill()
        service.worker("stopped").suspend()
        for name in ("killed", "stopped"):
            eventually(lambda name=name: restarts(service, name) == 1, 30, "the loss")
            assert service.scored(name)["counters"]["frames_decoded"] > before[name]["frames_decoded"]
        assert "killed: the monitor's worker died (Killed)" in service.log()
        assert "stopped: the monitor's worker was stopped by a signal" in service.log()
        assert (restarts(service, "left"), len(service.workers())) == (0, 3)

        service.worker("left").parent().kill()
        eventually(lambda: restarts(service, "left"), 30, "the loss of the template")
        for name in before:
            service.scored(name)
        assert service.alerts(kind="down") == []

        family = service.processes()
        service.worker("left").suspend()
        service.process.kill()
        eventually(lambda: not any(map(is_alive, family)), 20, "the workers ending with their service")


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux")
def test_a_pause_of_the_machine_and_a_lack_of_descriptors_are_no_outage(tmp_path, playlist):
    port, clip = free_port(), encode_clip(tmp_path / "clip.flv", pan(tmp_path / "pan.mp4"), size="320x180")
    streams = {"pulled": playlist.url, "pushed": f"rtmp+listen://127.0.0.1:{port}/live/key"}
    with serving(tmp_path, {"streams": streams}) as service:
        service.wait_for("pushed", lambda stream: stream["reason"])
        with push(clip, f"rtmp://127.0.0.1:{port}/live/key") as encoder:
            for name in streams:
                service.scored(name, 240)
            family = service.processes()
            for process in family:
                process.suspend()
            paused_at = time.time()
            time.sleep(6)
            resumed_at = time.time()
            for process in family:
                process.resume()
            for name in streams:
                service.wait_for(name, lambda stream: stream["score"] and stream["updated_at"] > resumed_at + 1)
            assert (encoder.poll(), service.stream("pushed")["counters"]["reconnects"]) == (None, 0)
            pause = {"from": paused_at + 0.1, "to": resumed_at}
            assert [row["watched_seconds"] for row in service.get("report", **pause)["streams"]] == [0, 0]

            worker = service.worker("pulled")
            limits = worker.rlimit(resource.RLIMIT_NOFILE)
            worker.rlimit(resource.RLIMIT_NOFILE, (3, limits[1]))
            hang_up_once(playlist)
            service.wait_for("pulled", lambda stream: "out of file descriptors" in (stream["reason"] or ""))
            worker.rlimit(resource.RLIMIT_NOFILE, limits)
            service.scored("pulled")
            for name in streams:
                assert service.get(f"streams/{name}/history", **{"from": paused_at})["outages"] == []
                assert restarts(service, name) == 0


def test_secrets_stay_hidden_and_sigterm_ends_everything(tmp_path, playlist):
    closed = f"127.0.0.1:{free_port()}"
    streams = {
        "signed": {"url": f"{playlist.url}?token={SECRET}", "headers": {"X-Key": SECRET}},
        "missing": playlist.origin.url(f"none.m3u8?token={SECRET}").replace("//", f"//user:{SECRET}@"),
        "refused": f"rtmp://user:{SECRET}@{closed}/live/{SECRET}?sign={SECRET}",
    }
    config = {"streams": streams, "defaults": QUICK_TO_BLAME}
    with serving(tmp_path, config, env={"CHIPQA_SECURITY__TOKEN": f"token-{SECRET}"}) as service:
        service.http.headers["Authorization"] = f"Bearer token-{SECRET}"
        service.scored("signed", 240)
        for name, cause in (("missing", "404"), ("refused", "refused")):
            service.wait_for(name, lambda stream, cause=cause: stream["alerts"] and cause in (stream["reason"] or ""))
        paths = ("/metrics", "/api/v1/streams", "/api/v1/alerts", "/api/v1/status", "/api/v1/streams/refused/history")
        shown = [service.http.get(path).text for path in paths]
        shown += [f"{worker.cmdline()} {worker.environ()}" for worker in service.workers()]
        assert service.stream("refused")["url"] == f"rtmp://{closed}/live/***?sign=***"

        family = service.processes()
        assert {each.laddr.ip for each in family[0].net_connections() if each.status == psutil.CONN_LISTEN} == {
            "127.0.0.1"
        }
        service.worker("signed").suspend()
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(30) == 0
        eventually(lambda: not any(map(is_alive, family)), 20, "the workers ending")
    stored = [file.read_bytes().decode("latin-1") for file in service.data_dir.iterdir()]
    assert [text for text in (*shown, *stored, service.log()) if SECRET in text or "Traceback" in text] == []
