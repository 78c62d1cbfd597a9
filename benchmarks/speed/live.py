"""What the whole service costs on live streams from nginx: CPU against decoding alone, memory and delay.

python -m benchmarks.speed.live [1080p] [2160p] [light] [delay]      about four minutes for them all
"""

import os
import sys
import time
from contextlib import contextmanager

import av
import psutil

from benchmarks.serving import cpu_seconds, pss_megabytes, scratch, serving_on_one_core
from benchmarks.support import FPS, ffmpeg_cpu, own_cpu, tiled_clip
from monitor.pipeline.warmup import compile_kernels
from monitor.scoring.catalogue import load_model
from tests.support.publishers import nginx, push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import FFMPEG, eventually, free_port, running

SECONDS = int(os.environ.get("BENCHMARK_SECONDS", "20"))
"""A multiple of 4, so that it holds whole loops of the clip, whole segments and whole runs of the light profile."""
LIGHT_STREAMS = int(os.environ.get("BENCHMARK_LIGHT_STREAMS", "25"))
ADDED_STREAMS = 2


@contextmanager
def publishing(folder, clip):
    """The stream's URL by each protocol."""
    with nginx(folder / "nginx") as server, push(clip, server.rtmp("news")):
        eventually((folder / "nginx/hls/news.m3u8").exists, 30, "a playlist")
        yield {"RTMP": server.rtmp("news"), "HLS": server.hls("news")}


@contextmanager
def watching(folder, url, count=1, profile="default"):
    streams = {f"s{index}": {"url": url, "profile": profile} for index in range(count)}
    with serving(folder, {"streams": streams}) as service:
        for name in streams:
            service.scored(name)
        time.sleep(5)  # what a server sends at once to a newcomer has been worked off
        yield service


def measure(service, *others):
    """The share of a core of all the service's processes, then of each other process, and what the streams did."""
    groups = [service.processes(), *([psutil.Process(other.pid)] for other in others)]
    before, cpu, start = service.get("streams")["streams"], list(map(cpu_seconds, groups)), time.monotonic()
    time.sleep(SECONDS)
    shares = [
        (cpu_seconds(group) - spent) / (time.monotonic() - start) for group, spent in zip(groups, cpu, strict=True)
    ]
    after = service.get("streams")["streams"]

    def gained(counter):
        return [new["counters"][counter] - old["counters"][counter] for old, new in zip(before, after, strict=True)]

    behind, skipped = max(stream["behind"] for stream in after), sum(gained("groups_skipped"))
    scored = sum(stream["score"] is not None for stream in after)
    work = (
        f"{scored} of {len(after)} scored; at least {min(gained('frames_decoded'))} frames and"
        f" {min(gained('groups_analysed'))} groups each in {SECONDS} s; {skipped} skipped; {behind:.1f} s behind"
    )
    if behind or skipped or scored < len(after):
        work += ". IT DID NOT KEEP UP, so it did less work than its peers"
    return *shares, work


def decoding_the_file(clip):
    """The share of a core that FFmpeg takes, start-up left out, and that our own decoder takes."""
    with av.open(clip) as container:
        stream = container.streams.video[0]
        stream.codec_context.thread_count, seconds = 1, stream.frames / FPS
        own = own_cpu(lambda: sum(1 for _ in container.decode(stream))) / seconds
    ffmpeg = (ffmpeg_cpu(clip) - ffmpeg_cpu(clip, "-frames:v", 1)) / (seconds - 1 / FPS)
    return {"FFmpeg on the file": ffmpeg, "our own decoder on the file": own}


def report(title, share, peers, work):
    ratios = ", ".join(f"{share / peer:.3f} x {name} ({peer:.1%})" for name, peer in peers.items())
    print(f"{title}: {share:.1%} of a core; {ratios}\n    {work}", flush=True)


def at_1080p(folder):
    """FFmpeg decodes the same stream meanwhile, because a shared machine's speed drifts."""
    clip = tiled_clip(1080)
    with publishing(folder, clip) as urls:
        for protocol, url in urls.items():
            with (
                running(FFMPEG, "-v", "fatal", "-threads", 1, "-i", url, "-f", "null", "-") as peer,
                watching(folder / protocol, url) as service,
            ):
                ours, theirs, work = measure(service, peer)
                peer.kill()
                peers = {"FFmpeg on the stream": theirs, **decoding_the_file(clip)}
                report(f"One 1080p30 stream over {protocol}", ours, peers, work)
                memory(service, url, protocol)


def memory(service, url, protocol):
    one, names = pss_megabytes(service.processes()), [f"added{index}" for index in range(ADDED_STREAMS)]
    for name in names:
        service.put(name, url=url).raise_for_status()
        service.scored(name)
    time.sleep(8)
    added = (pss_megabytes(service.processes()) - one) / len(names)
    print(f"Memory (PSS) over {protocol}: {added:.0f} MB for each added stream; {one:.0f} MB with one", flush=True)


def at_2160p(folder):
    """The peers run afterwards, on the file: one thread of FFmpeg may not keep up, nor two cores with both."""
    clip = tiled_clip(2160)
    with publishing(folder, clip) as urls:
        for protocol, url in urls.items():
            with watching(folder / protocol, url) as service:
                ours, work = measure(service)
            report(f"One 2160p30 stream over {protocol}", ours, decoding_the_file(clip), work)


def light(folder):
    clip = tiled_clip(1080)
    with publishing(folder, clip) as urls, watching(folder / "light", urls["RTMP"], LIGHT_STREAMS, "light") as service:
        ours, work = measure(service)
        work += f"; {pss_megabytes(service.processes()):.0f} MB in all"
    report(f"Each of {LIGHT_STREAMS} light streams over RTMP", ours / LIGHT_STREAMS, decoding_the_file(clip), work)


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


PARTS = {"1080p": at_1080p, "2160p": at_2160p, "light": light, "delay": delay}

if __name__ == "__main__":
    compile_kernels(load_model("default"))  # so that the workers share them, as on any start but the first
    for part in sys.argv[1:] or PARTS:
        with scratch() as folder:
            PARTS[part](folder)
