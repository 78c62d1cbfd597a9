"""What the whole service costs on live streams from nginx: CPU against decoding alone, memory and delay.

python -m benchmarks.speed.live [1080p] [2160p] [light] [delay]      about five minutes for them all
"""

import os
import re
import statistics
import sys
import time
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import av
import numpy as np
import psutil

from benchmarks.serving import cpu_seconds, pss_megabytes, scratch, serving_on_one_core
from benchmarks.support import FPS, own_cpu, tiled_clip
from monitor.pipeline.clips.buffer import USUAL_SECONDS
from monitor.pipeline.warmup import compile_kernels
from monitor.scoring.catalogue import load_model
from tests.support.publishers import nginx, publish_hls, push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import FFMPEG, eventually, free_port, running

SECONDS = int(os.environ.get("BENCHMARK_SECONDS", "20"))
"""A multiple of 20 holds whole loops of the clip, and as many runs of the light profile as any other stretch."""
LIGHT_STREAMS = int(os.environ.get("BENCHMARK_LIGHT_STREAMS", "25"))
SETTLING_SECONDS = 6
"""For what a server sends at once to a newcomer to be worked off."""


@contextmanager
def publishing(folder, clip):
    """The stream's URL by each protocol. FFmpeg cuts the segments, since nginx drops a keyframe of over 1 MB."""
    with (
        nginx(folder / "nginx", hls=False) as server,
        push(clip, server.rtmp("news")),
        publish_hls(clip, folder / "nginx/hls", segment_seconds=2),
    ):
        yield {"RTMP": server.rtmp("news"), "HLS": server.hls("index")}


@contextmanager
def watching(folder, url, count=1, profile="default"):
    streams = {f"s{index}": {"url": url, "profile": profile} for index in range(count)}
    with serving(folder, {"streams": streams}) as service:
        for name in streams:
            service.scored(name)
        yield service


@contextmanager
def ffmpeg_decoding(folder, url, *outputs):
    """Yields a function that gives its CPU seconds, and the seconds of video that it has decoded."""
    progress = folder / "progress.txt"
    progress.write_text("")
    options = ["-v", "fatal", "-progress", progress, "-stats_period", 0.1, "-threads", 1, "-i", url, *outputs]
    # At 2160p two cores may not carry both. FFmpeg then waits, which does not change what a frame costs it.
    with running("nice", "-n", 19, FFMPEG, *options, "-f", "null", "-") as process:

        def spent():
            frames = re.findall(r"^frame=(\d+)\n", progress.read_text(), re.MULTILINE)
            return np.array([cpu_seconds([psutil.Process(process.pid)]), int(frames[-1]) / FPS if frames else 0])

        try:
            yield spent
        finally:
            process.kill()


class Mark(NamedTuple):
    cpu: float
    time: float
    stream: dict


def marks(service, workers):
    """For each stream. They are taken just as its counters move, so that its worker's CPU time is for those frames."""
    stale, found, deadline = service.get("streams")["streams"], {}, time.monotonic() + 10
    while len(found) < len(stale):
        for old, new in zip(stale, service.get("streams")["streams"], strict=True):
            if new["counters"] != old["counters"] or new["profile"] == "light" or time.monotonic() > deadline:
                found.setdefault(new["name"], Mark(cpu_seconds([workers[new["name"]]]), time.monotonic(), new))
        time.sleep(0.03)
    return [found[stream["name"]] for stream in stale]


def measure(service, seconds=SECONDS):
    """The share of a core that all its processes take, and what the streams did."""
    workers = {stream["name"]: service.worker(stream["name"]) for stream in service.get("streams")["streams"]}
    others = set(service.processes()) - set(workers.values())
    before, cpu = marks(service, workers), cpu_seconds(others)
    time.sleep(seconds)
    share, after = (cpu_seconds(others) - cpu) / seconds, marks(service, workers)
    frames, groups, skipped = (
        [new.stream["counters"][key] - old.stream["counters"][key] for old, new in zip(before, after, strict=True)]
        for key in ("frames_decoded", "groups_analysed", "groups_skipped")
    )
    for old, new, count in zip(before, after, frames, strict=True):
        # HLS comes in bursts, so the clock is a poor measure of the video. Under light it is the only one.
        share += (new.cpu - old.cpu) / (new.time - old.time if new.stream["profile"] == "light" else count / FPS)
    behind, scored = max(new.stream["behind"] for new in after), sum(new.stream["score"] is not None for new in after)
    work = (
        f"{scored} of {len(after)} scored; at least {min(frames)} frames and {min(groups)} groups each in"
        f" {after[0].time - before[0].time:.0f} s; {sum(skipped)} skipped; {behind:.1f} s behind"
    )
    if behind or sum(skipped) or scored < len(after):
        work += ". IT DID NOT KEEP UP, so it may have done less work than its peers"
    return share, work


def beside_ffmpeg(folder, service, url, *options, seconds=SECONDS):
    """Its share of a core, FFmpeg's, and what the streams did. They run together, since a machine's speed drifts."""
    with ffmpeg_decoding(folder, url, *options) as peer:
        eventually(lambda: peer()[1], 60, "FFmpeg's first picture")
        time.sleep(SETTLING_SECONDS)
        before = peer()
        ours, work = measure(service, seconds)
        cpu, video_seconds = peer() - before
    return ours, cpu / video_seconds, work


def own_decoder_share(clip):
    """What PyAV takes for the file's pictures alone: with no network, no sound, and caches that stay warm."""

    def once():
        with av.open(clip) as container:
            stream = container.streams.video[0]
            stream.codec_context.thread_count = 1
            return own_cpu(lambda: sum(1 for _ in container.decode(stream))) / (stream.frames / FPS)

    return statistics.median(once() for _ in range(3))


def against_decoding(title, folder, clip, url, *, count=1, profile="default", then=None):
    with watching(folder, url, count, profile) as service:
        ours, ffmpeg, work = beside_ffmpeg(folder, service, url)
        memory = pss_megabytes(service.processes())
        more = then(service, url) if then else ""
    ours, own = ours / count, own_decoder_share(clip)
    print(
        f"{title}: {ours:.1%} of a core; {ours / ffmpeg:.3f} x FFmpeg on the stream ({ffmpeg:.1%}),"
        f" {ours / own:.3f} x our own decoder on the file ({own:.1%})\n"
        f"    {work}\n    Memory (PSS): {memory:.0f} MB in all{more}",
        flush=True,
    )


def added_memory(service, url):
    def added(name, **settings):
        before = pss_megabytes(service.processes())
        service.put(name, url=url, **settings).raise_for_status()
        service.scored(name)
        time.sleep(USUAL_SECONDS + 4)  # until it holds all the video that it keeps for clips
        return pss_megabytes(service.processes()) - before

    usual, bare = added("usual"), added("bare", clips={"enabled": False})
    return f"; {usual:.0f} MB for an added stream, and {bare:.0f} MB for one that keeps no clips"


def one_stream(folder, height, then=None):
    clip = tiled_clip(height)
    with publishing(folder, clip) as urls:
        for protocol, url in urls.items():
            against_decoding(f"One {height}p30 stream over {protocol}", folder / protocol, clip, url, then=then)


def light(folder):
    clip, title = tiled_clip(1080), f"Each of {LIGHT_STREAMS} light streams over RTMP"
    with publishing(folder, clip) as urls:
        against_decoding(title, folder / "light", clip, urls["RTMP"], count=LIGHT_STREAMS, profile="light")


def delay(folder):
    """FFmpeg pushes to the service at a known pace, so the Nth score's oldest frame left N - 1 s after it connected."""
    clip, port = tiled_clip(1080), free_port()
    url = f"rtmp://127.0.0.1:{port}/live"
    with serving_on_one_core(folder / "delay", {}, f"s={url.replace('rtmp', 'rtmp+listen')}") as service:
        wait_until_bound(port)
        paced = ["-re", "-readrate_initial_burst", 0.001, "-stream_loop", -1]
        with running(FFMPEG, "-v", "fatal", *paced, "-i", clip, "-c", "copy", "-f", "flv", f"{url}/key") as publisher:
            while not psutil.Process(publisher.pid).net_connections():
                time.sleep(0.005)
            start, seen = time.monotonic(), []
            while time.monotonic() - start < SECONDS / 2:
                scores = sum(score is not None for score in service.stream("s")["recent"])
                seen += [time.monotonic() - start] * (scores - len(seen))
                time.sleep(0.05)
    later = max(at - number for number, at in enumerate(seen) if number)
    print(f"The first score {seen[0]:.1f} s after the publisher connected")
    print(f"The next {len(seen) - 1} at most {later:.1f} s after their oldest frame left it")


PARTS = {
    "1080p": partial(one_stream, height=1080, then=added_memory),
    "2160p": partial(one_stream, height=2160),
    "light": light,
    "delay": delay,
}

if __name__ == "__main__":
    compile_kernels(load_model("default"))  # so that the workers share them, as on any start but the first
    for part in sys.argv[1:] or PARTS:
        with scratch() as folder:
            PARTS[part](folder)
