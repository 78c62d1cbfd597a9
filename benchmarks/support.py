"""The clips and the peers that the benchmarks share."""

import os
import resource
import time
from pathlib import Path

from tests.support.needs import footage
from tests.support.tools import ffmpeg

CACHE = Path(os.environ.get("BENCHMARK_CACHE", "chipqa-cache"))
FPS = 30
_TILES = ("dog_walk", "beach_rocks", "butterfly", "canyon")


def cached(name, make):
    """The file, which make(path) writes if it is not there yet."""
    path = CACHE / "benchmarks" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{os.getpid()}-{name}")
        make(partial)
        partial.replace(path)
    return path


def tiled_input(height, filters="null"):
    """FFmpeg's arguments that give four 720p sources, tiled, scaled and then filtered, and a tone."""
    inputs = [argument for name in _TILES for argument in ("-r", FPS, "-i", footage(name))]
    tiling = "xstack=grid=2x2" + (",split=4,xstack=grid=2x2" if height > 1440 else "")
    graph = f"{tiling},scale={height * 16 // 9}:{height},format=yuv420p,{filters}[v]"
    return *inputs, "-f", "lavfi", "-i", "sine=r=48000", "-filter_complex", graph, "-map", "[v]", "-map", "4:a"


def tiled_clip(height):
    """The tiled sources in H.264 by x264's default preset, with a 2 s GOP, and 8 Mbit/s at 1080p."""
    seconds = 2 if height > 1080 else 4
    video = ["-c:v", "libx264", "-b:v", round(8e6 * (height / 1080) ** 2), "-g", 2 * FPS, "-sc_threshold", 0]
    return cached(f"tiled{height}.mp4", lambda path: ffmpeg(*tiled_input(height), "-t", seconds, *video, path))


def ffmpeg_cpu(clip, *options, input_options=()):
    """The CPU seconds of `ffmpeg -threads 1 -i CLIP OPTIONS -f null -`, start-up included."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    ffmpeg("-threads", 1, *input_options, "-i", clip, *options, "-f", "null", "-")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def libvmaf_cpu(clip):
    """libvmaf alone: decoding and start-up are taken off."""
    return ffmpeg_cpu(clip, "-lavfi", "split,libvmaf") - ffmpeg_cpu(clip)


def own_cpu(work):
    start = time.process_time()
    work()
    return time.process_time() - start
