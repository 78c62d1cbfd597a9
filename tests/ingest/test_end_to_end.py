"""Real footage from FFmpeg and nginx, through `chipqa serve`, to the API and /metrics."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import pytest

from monitor.pipeline.files.score import Scorer
from tests.support.needs import footage
from tests.support.origins import Origin
from tests.support.publishers import encode_clip, nginx, publish_hls, push, serve_rtmp, wait_until_bound
from tests.support.service import serving
from tests.support.tools import free_port

pytestmark = pytest.mark.alone
SECRET = "hunter2hunter2"
STREAMS = ("ffmpeg-rtmp", "ffmpeg-hls", "nginx-rtmp", "nginx-hls", "pushed")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    clip, starved = (encode_clip(folder / f"{crf}.mp4", footage("bear"), seconds=2, crf=crf) for crf in (20, 44))
    Scorer.named("default", "default", None)(str(clip))  # or each worker would compile the kernels for itself
    (folder / "packaged").mkdir()
    rtmp_port, our_port = free_port(), free_port()
    with ExitStack() as stack:
        server = stack.enter_context(nginx(folder / "nginx"))
        origin = stack.enter_context(Origin(folder / "packaged"))
        urls = {
            "ffmpeg-rtmp": f"rtmp://127.0.0.1:{rtmp_port}/live/key",
            "ffmpeg-hls": origin.url(f"index.m3u8?signature={SECRET}").replace("://", f"://me:{SECRET}@"),
            "nginx-rtmp": server.rtmp(SECRET),
            "nginx-hls": server.hls("sport"),
            "pushed": f"rtmp+listen://127.0.0.1:{our_port}/live",
            "starved": server.rtmp("starved"),
        }

        def push_to_us():
            wait_until_bound(our_port)
            return push(clip, f"rtmp://127.0.0.1:{our_port}/live/{SECRET}")

        publishers = {
            "ffmpeg-rtmp": partial(serve_rtmp, clip, rtmp_port),
            "ffmpeg-hls": partial(publish_hls, clip, folder / "packaged"),
            "nginx-rtmp": partial(push, clip, server.rtmp(SECRET)),
            "nginx-hls": partial(push, clip, server.rtmp("sport")),
            "pushed": push_to_us,
            "starved": partial(push, starved, server.rtmp("starved")),
        }

        def start(name):
            return stack.enter_context(publishers[name]())

        service = stack.enter_context(serving(folder / "service", {}, *(f"{name}={url}" for name, url in urls.items())))
        running = {name: start(name) for name in urls}
        for name in urls:
            service.scored(name, 300)
        yield SimpleNamespace(service=service, running=running, start=start)


@pytest.mark.parametrize("name", STREAMS)
def test_scores_and_gauges_reach_the_api_and_the_metrics(site, name):
    stream = site.service.wait_for(name, lambda now: now["score"] and now["keyframe_interval"] and now["bitrate"])
    metric = partial(site.service.metric, stream=name)
    assert (stream["state"], stream["width"], stream["height"], stream["faults"]) == ("live", 640, 360, [])
    assert (stream["fps"], stream["keyframe_interval"]) == pytest.approx((25, 1), rel=0.05)
    assert 3e5 < stream["bitrate"] < 5e6
    assert 0 < stream["score"] <= 100
    assert metric("chipqa_stream_up") == 1
    assert metric("chipqa_quality_score") == pytest.approx(stream["score"], abs=15)
    assert 10 < metric("chipqa_video_quantiser") < 35
    assert metric("chipqa_frames_decoded_total") >= 25
    assert metric("chipqa_decode_errors_total") == 0
    for gauge in ("chipqa_hls_playlist_age_seconds", "chipqa_hls_segment_download_seconds"):
        assert (metric(gauge) is not None) == name.endswith("hls")


def test_a_starved_stream_scores_lower(site):
    assert site.service.scored("starved")["score"] < site.service.scored("nginx-rtmp")["score"] - 10


def test_a_lost_publisher_is_down_within_10_s_and_scored_within_20_s_of_its_return(site):
    service = site.service

    def lose_and_regain(name):
        site.running[name].kill()
        lost_at = time.monotonic()
        stream = service.wait_for(name, lambda now: now["state"] != "live", 10)
        down_after = time.monotonic() - lost_at
        assert (stream["score"], stream["state"] in ("stalled", "connecting")) == (None, True)
        assert stream["reason"]
        assert service.metric("chipqa_stream_up", stream=name) == 0
        assert service.metric("chipqa_quality_score", stream=name) is None
        service.wait_for(name, lambda now: now["counters"]["reconnects"] > stream["counters"]["reconnects"])
        assert service.stream(name)["score"] is None
        site.start(name)
        back_at = time.monotonic()
        service.scored(name, 20)
        assert service.metric("chipqa_stream_up", stream=name) == 1
        print(f"{name}: down after {down_after:.1f} s, scored {time.monotonic() - back_at:.1f} s after its return")

    reconnects = service.stream("starved")["counters"]["reconnects"]
    with ThreadPoolExecutor(len(STREAMS)) as pool:
        list(pool.map(lose_and_regain, STREAMS))
    assert service.scored("starved")["counters"]["reconnects"] == reconnects

    told = [service.http.get(path).text for path in ("/api/v1/streams", "/api/v1/alerts", "/metrics")]
    assert SECRET not in "".join([*told, service.log()])
    assert "Traceback" not in service.log()
