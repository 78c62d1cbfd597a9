"""`chipqa serve` with real workers, as its user sees them."""

import signal

import psutil
import pytest

from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.publishers import encode_clip, pan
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
