"""What the features cost on files: against libvmaf and decoding, on one core and two, by size and by length.

python -m benchmarks.speed.features [PLOT.png]      about three minutes, once its clips are made
"""

import itertools
import os
import statistics
import subprocess
import sys
import time

from matplotlib.figure import Figure

from benchmarks.support import FPS, ffmpeg_cpu, libvmaf_cpu, looped, own_cpu, tiled_clip
from monitor.features.chipqa.names import GROUP, NAMES
from monitor.pipeline.feature_sets.chipqa import ChipQAExtractor
from monitor.scoring.catalogue import load_model
from monitor.training.data.encoding import decoded
from tests.support.tools import CHIPQA

HEIGHTS = (360, 720, 1080, 2160)
COLUMNS = ("Decoding (FFmpeg)", "libvmaf", "All 221 features", "The default model's features")
ROUNDS = 3


def features_cpu(clip, names):
    """Every frame, colour conversion included, and decoding and start-up left out."""
    extractor, frames, spent = ChipQAExtractor(names), decoded(clip), 0
    extractor.measure(list(itertools.islice(decoded(clip), GROUP)))
    while len(run := list(itertools.islice(frames, GROUP))) == GROUP:
        spent += own_cpu(lambda: extractor.measure(run))
    return spent


def milliseconds_a_frame(height):
    """In the order of COLUMNS. The rounds are interleaved, because a shared machine's speed drifts."""
    clip, names = tiled_clip(height), load_model("default").features
    rounds = [
        (ffmpeg_cpu(clip), libvmaf_cpu(clip), features_cpu(clip, NAMES), features_cpu(clip, names))
        for _ in range(ROUNDS if height == 1080 else 1)
    ]
    frames = sum(1 for _ in decoded(clip))
    return [1000 * statistics.median(column) / frames for column in zip(*rounds, strict=True)]


def run_on(cores, *arguments):
    """The wall seconds and the peak megabytes of a chipqa command, start-up included."""
    allowed, start = sorted(os.sched_getaffinity(0))[:cores], time.perf_counter()
    process = subprocess.Popen(
        [CHIPQA, *map(str, arguments)], stdout=subprocess.DEVNULL, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1000


def plot(costs, path):
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes, pixels = figure.subplots(), [height * height * 16 / 9e6 for height in HEIGHTS]
    for title, marker, column in zip(COLUMNS, "os^v", zip(*costs, strict=True), strict=True):
        axes.loglog(pixels, column, marker=marker, label=title)
    axes.set_xticks(pixels, [f"{height}p" for height in HEIGHTS])
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Picture size", ylabel="CPU milliseconds a frame")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main():
    print("CPU ms a frame:", " | ".join(COLUMNS), "| all 221 as a ratio to libvmaf")
    costs = []
    for height in HEIGHTS:
        costs.append(row := milliseconds_a_frame(height))
        print(f"{height:5}p", *(f"{cost:8.2f}" for cost in row), f"{row[2] / row[1]:8.2f}", flush=True)
    if len(sys.argv) > 1:
        plot(costs, sys.argv[1])

    seconds, _ = run_on(1, "features", "--json", looped(tiled_clip(720), 5))
    print(f"All 221 on every frame of 720p{FPS}, decoding and start-up included: {20 / seconds:.2f} x real time")
    for command, loops in ((["features"], 6), (["score", "--profile", "full"], 10)):
        one, two = (run_on(cores, *command, "--json", looped(tiled_clip(1080), loops))[0] for cores in (1, 2))
        print(f"{' '.join(command)}: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f} x", flush=True)
    short, long = (run_on(2, "score", "--json", looped(tiled_clip(720), loops))[1] for loops in (5, 50))
    print(f"Peak memory of score at 720p: {short:.0f} MB for 20 s, {long:.0f} MB for 200 s")


if __name__ == "__main__":
    main()
