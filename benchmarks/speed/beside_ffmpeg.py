"""Publishes a clip live, and measures the whole service's CPU time on it beside that of FFmpeg only decoding it."""

import os
import re
import time
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.serving import cpu_seconds
from benchmarks.support import FPS
from tests.support.publishers import nginx, publish_hls, push
from tests.support.service import serving
from tests.support.tools import FFMPEG, eventually, running

SECONDS = int(os.environ.get("BENCHMARK_SECONDS", "12"))
"""The length of one run. It holds whole loops of each clip."""
RUNS = int(os.environ.get("BENCHMARK_RUNS", "3"))
SETTLING_SECONDS = 6
"""For what a server sends at once to a newcomer to be worked off."""


@contextmanager
def publishing(folder, clip, protocol="RTMP"):
    """Yields the stream's URL. FFmpeg cuts the segments of HLS, since nginx drops a keyframe of over 1 MB."""
    with nginx(folder / "nginx", hls=False) as server:
        if protocol == "RTMP":
            with push(clip, server.rtmp("news")):
                yield server.rtmp("news")
        else:
            with publish_hls(clip, folder / "nginx/hls", segment_seconds=2):
                yield server.hls("index")


@contextmanager
def watching(folder, url, count=1, profile="default"):
    streams = {f"s{index}": {"url": url, "profile": profile} for index in range(count)}
    with serving(folder, {"streams": streams}) as service:
        for name in streams:
            service.scored(name)
        yield service


@contextmanager
def ffmpeg_decoding(folder, url, *outputs, fps=FPS):
    """Yields a function that gives its CPU seconds, and the seconds of video that it has decoded."""
    progress = folder / "progress.txt"
    progress.write_text("")
    options = ["-v", "fatal", "-progress", progress, "-stats_period", 0.1, "-threads", 1, "-i", url, *outputs]
    # At 2160p two cores may not carry both. FFmpeg then waits, which does not change what a frame costs it.
    with running("nice", "-n", 19, FFMPEG, *options, "-f", "null", "-") as process:

        def spent():
            frames = re.findall(r"^frame=(\d+)\n", progress.read_text(), re.MULTILINE)
            return np.array([cpu_seconds([psutil.Process(process.pid)]), int(frames[-1]) / fps if frames else 0])

        try:
            yield spent
        finally:
            process.kill()


class Mark(NamedTuple):
    cpu: float
    time: float
    stream: dict


def marks(service, workers):
    """For each stream, once its counters have moved and its worker has come to rest.

    The worker's CPU time is then for the frames that are counted, and not for part of a segment more.
    """
    stale, found, deadline = service.get("streams")["streams"], {}, time.monotonic() + 10
    last_cpu = dict.fromkeys(workers)
    while len(found) < len(stale):
        for old, new in zip(stale, service.get("streams")["streams"], strict=True):
            name, cpu = new["name"], cpu_seconds([workers[new["name"]]])
            is_at_rest, last_cpu[name] = cpu == last_cpu[name], cpu
            has_moved = new["counters"] != old["counters"]
            if (has_moved and is_at_rest) or new["profile"] == "light" or time.monotonic() > deadline:
                found.setdefault(name, Mark(cpu, time.monotonic(), new))
        time.sleep(0.08)
    return [found[stream["name"]] for stream in stale]


def counted(stream_marks, counter):
    """Each stream's count. An earlier release may lack the counter."""
    return np.array([mark.stream["counters"].get(counter, 0) for mark in stream_marks])


def measure(service, seconds=SECONDS, fps=FPS):
    """The share of a core that all its processes take, and what the streams did."""
    workers = {stream["name"]: service.worker(stream["name"]) for stream in service.get("streams")["streams"]}
    others = set(service.processes()) - set(workers.values())
    before, cpu = marks(service, workers), cpu_seconds(others)
    time.sleep(seconds)
    share, after = (cpu_seconds(others) - cpu) / seconds, marks(service, workers)
    decoded, spared, groups, skipped = (
        counted(after, key) - counted(before, key)
        for key in ("frames_decoded", "frames_spared", "groups_analysed", "groups_skipped")
    )
    frames = decoded + spared
    for old, new, count in zip(before, after, frames, strict=True):
        # HLS comes in bursts, so the clock is a poor measure of the video. Under light it is the only one.
        share += (new.cpu - old.cpu) / (new.time - old.time if new.stream["profile"] == "light" else count / fps)
    behind, scored = max(new.stream["behind"] for new in after), sum(new.stream["score"] is not None for new in after)
    work = (
        f"{scored} of {len(after)} scored; at least {min(frames)} frames and {min(groups)} groups each in"
        f" {after[0].time - before[0].time:.0f} s; {sum(spared) / sum(frames):.0%} of the frames spared"
    )
    if behind or sum(skipped) or scored < len(after):
        work += f". IT DID NOT KEEP UP: {sum(skipped)} groups were skipped, and it is {behind:.1f} s behind"
    return share, work


class Run(NamedTuple):
    ours: float
    ffmpeg: float
    """Shares of a core."""
    work: str


def beside_ffmpeg(folder, service, url, *options, seconds=SECONDS, fps=FPS):
    """Consecutive runs. FFmpeg and the service work at the same time, since a machine's speed drifts."""
    runs = []
    with ffmpeg_decoding(folder, url, *options, fps=fps) as peer:
        eventually(lambda: peer()[1], 60, "FFmpeg's first picture")
        time.sleep(SETTLING_SECONDS)
        for _ in range(RUNS):
            before = peer()
            ours, work = measure(service, seconds, fps)
            cpu, video_seconds = peer() - before
            runs.append(Run(ours, cpu / video_seconds, work))
    return runs


def print_runs(title, runs, streams=1):
    """Prints the median run's ratio for each of so many streams, and then every run's."""
    runs = sorted(runs, key=lambda run: run.ours / run.ffmpeg)
    ratios, middle = [f"{run.ours / run.ffmpeg / streams:.3f}" for run in runs], len(runs) // 2
    ours, ffmpeg, work = runs[middle]
    print(f"{title}: {ratios[middle]} x FFmpeg ({', '.join(ratios)}); {ours / streams:.1%} of a core to {ffmpeg:.1%}")
    print(f"    {work}", flush=True)
