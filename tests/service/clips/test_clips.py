"""Clips from real workers. runners/test_runners.py and ray_cluster/test_private.py have them on Ray."""

import io
import json
import re

import av

from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.publishers import encode_clip
from tests.support.service import serving
from tests.support.tools import eventually

FPS = 10
SOON = {"alerts": {"down": {"hold_seconds": 1}}, "stall_seconds": 2}


def clip_of(service, stream, kind):
    [alert] = eventually(lambda: service.alerts(stream=stream, kind=kind), 120, f"a {kind} alert")
    path = f"/api/v1/alerts/{alert['id']}/clip.mp4"
    eventually(lambda: "Retry-After" not in service.http.get(path).headers, 90, "the clip")
    return alert, service.http.get(path)


def seconds_of(answer):
    assert (answer.status_code, answer.headers["Content-Type"]) == (200, "video/mp4"), answer.text
    with av.open(io.BytesIO(answer.content)) as container:
        return sum(1 for _ in container.decode(video=0)) / FPS


def test_slow_trouble_keeps_its_beginning_and_a_dead_stream_its_last_seconds(tmp_path):
    segments = cut_segments(encode_clip(tmp_path / "clip.mp4", size="192x108", fps=FPS), tmp_path / "hls")
    slow = {"quality_low": {"floor": 100, "hold_seconds": 16}}  # longer than a healthy stream's packets are kept
    flags = ["--log-level", "debug", "--log-format", "json"]
    with Origin() as origin:
        playlist = LivePlaylist(origin, segments)
        url = f"{playlist.url}?token=hunter2"
        streams = {"off": {"url": url, "clips": {"enabled": False}}}
        with serving(tmp_path, {"defaults": SOON, "streams": streams}, *flags) as service:
            service.scored("off")  # a worker that compiles the kernels falls behind, and drops packets
            service.put("news", url=url, alerts=slow).raise_for_status()
            alert, answer = clip_of(service, "news", "quality_low")
            span = alert["started_at"] + 5 - alert["began_at"]
            assert span - 1 <= seconds_of(answer) <= span + 7
            part = service.http.get(answer.url, headers={"Range": "bytes=4-7"})
            assert (part.status_code, part.content) == (206, b"ftyp")

            playlist.frozen_at = playlist.newest
            assert 5 <= seconds_of(clip_of(service, "news", "down")[1]) <= 10  # a worker's clock may trail by 3 s
            refused = clip_of(service, "off", "down")[1]
            assert (refused.status_code, "turned off" in refused.text) == (404, True)

            playlist.frozen_at = None
            service.put("last", url=url, alerts={"quality_low": {"floor": 100, "hold_seconds": 2}}).raise_for_status()
            [last] = eventually(lambda: service.alerts(stream="last", kind="quality_low"), 120, "a last alert")
            service.process.terminate()
            assert service.process.wait(30) == 0
            with av.open(service.data_dir / "clips" / f"{last['id']}.mp4") as saved:
                assert sum(1 for _ in saved.decode(video=0)) >= 2 * FPS
            log = service.log()
    assert "hunter2" not in log
    lines = [json.loads(line) for line in log.splitlines()]
    assert any(line["level"] == "debug" and re.search("segment", line["message"]) for line in lines)
    assert {"stream": "news", "state": "live"}.items() <= next(
        line for line in lines if line.get("stream") == "news" and line.get("state") == "live"
    ).items()
