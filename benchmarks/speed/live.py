"""What the whole service costs on live streams: CPU against FFmpeg only decoding them, memory and delay.

python -m benchmarks.speed.live [PART...]      about 16 minutes for them all; an unknown part lists them
"""

import os
import statistics
import sys
import time
from functools import partial

import psutil

from benchmarks.serving import pss_megabytes, scratch, serving_on_one_core
from benchmarks.speed.beside_ffmpeg import RUNS, beside_ffmpeg, print_runs, publishing, watching
from benchmarks.speed.formats import FORMATS, RUNGS, clip_of
from benchmarks.speed.ladder import watching_ladder
from benchmarks.support import tiled_clip
from monitor.pipeline.clips.buffer import USUAL_SECONDS
from monitor.pipeline.warmup import compile_kernels
from monitor.scoring.catalogue import load_model
from tests.support.publishers import wait_until_bound
from tests.support.tools import FFMPEG, free_port, running

LIGHT_STREAMS = int(os.environ.get("BENCHMARK_LIGHT_STREAMS", "25"))
LIGHT_SECONDS = 20
"""Holds as many runs of the light profile as any other stretch of that length."""
DELAY_SECONDS = 10


def one_stream(name, protocol, folder):
    kind = FORMATS[name]
    with publishing(folder, clip_of(name), protocol) as url, watching(folder / "service", url) as service:
        print_runs(f"{kind.title} over {protocol}", beside_ffmpeg(folder, service, url, fps=kind.fps))
        print(f"    {pss_megabytes(service.processes()):.0f} MB in all (PSS)")


def ladder(folder):
    """One FFmpeg decodes every rung and the sound, with a thread for each."""
    with watching_ladder(folder, RUNGS) as (service, url):
        print_runs("A ladder of 1080p, 720p, 480p and 360p", beside_ffmpeg(folder, service, url, "-map", 0))


def light(folder):
    with publishing(folder, tiled_clip(1080)) as url, watching(folder, url, LIGHT_STREAMS, "light") as service:
        runs = beside_ffmpeg(folder, service, url, seconds=LIGHT_SECONDS)
        print_runs(f"Each of {LIGHT_STREAMS} light streams over RTMP", runs, LIGHT_STREAMS)
        print(f"    {pss_megabytes(service.processes()):.0f} MB in all (PSS)")


def memory(protocol, folder):
    """Adds streams one at a time. Each reading is a mean, since what a worker holds rises and falls with each GOP."""

    def settled_megabytes(name):
        service.scored(name)
        time.sleep(USUAL_SECONDS + 2)  # until it holds all the video that it keeps for clips
        return statistics.mean(time.sleep(0.2) or pss_megabytes(service.processes()) for _ in range(10))

    with publishing(folder, tiled_clip(1080), protocol) as url, watching(folder / "service", url) as service:
        total, added = settled_megabytes("s0"), []
        for index in range(1, RUNS + 1):
            service.put(f"s{index}", url=url).raise_for_status()
            before, total = total, settled_megabytes(f"s{index}")
            added.append(round(total - before))
    print(f"Each added 1080p stream over {protocol}: {statistics.median(added)} MB (PSS) {sorted(added)}", flush=True)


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
            while time.monotonic() - start < DELAY_SECONDS:
                scores = sum(score is not None for score in service.stream("s")["recent"])
                seen += [time.monotonic() - start] * (scores - len(seen))
                time.sleep(0.05)
    later = max(at - number for number, at in enumerate(seen) if number)
    print(f"The first score {seen[0]:.1f} s after the publisher connected")
    print(f"The next {len(seen) - 1} at most {later:.1f} s after their oldest frame left it")


PARTS = {
    **{
        f"{name}-{protocol.lower()}": partial(one_stream, name, protocol)
        for name, kind in FORMATS.items()
        for protocol in (("HLS", "RTMP") if "libx264" in kind.encoder else ("HLS",))
    },
    "ladder": ladder,
    "light": light,
    "memory-hls": partial(memory, "HLS"),
    "memory-rtmp": partial(memory, "RTMP"),
    "delay": delay,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. The parts are: {' '.join(PARTS)}")
    compile_kernels(load_model("default"))  # so that the workers share them, as on any start but the first
    for part in sys.argv[1:] or PARTS:
        with scratch() as folder:
            PARTS[part](folder)
