"""What ChipQA's exact features cost against libvmaf, and what a first run's compiling costs.

python -m benchmarks.speed.features      about 100 seconds, once its clips are made
"""

import itertools
import os
import statistics
import time

from benchmarks.serving import scratch
from benchmarks.support import ffmpeg_cpu, own_cpu, tiled_clip
from monitor.features.chipqa.names import GROUP, NAMES
from monitor.pipeline.feature_sets.chipqa import ChipQAExtractor
from monitor.training.data.encoding import decoded, drain, vmaf_graph
from tests.support.tools import chipqa

FRAMES, ROUNDS = 15, 3
PASSES = 3
"""Over the frames, so that the features are timed for about as long as libvmaf, and one hiccup weighs no more."""


def first_frames(clip, count=FRAMES):
    return list(itertools.islice(decoded(clip), count))


def features_cpu(frames, names=NAMES):
    """Seconds a frame, colour conversion included and start-up left out."""
    extractor = ChipQAExtractor(names)
    runs = [frames[start : start + GROUP] for start in range(0, len(frames), GROUP)]
    extractor.measure(runs[0])
    return own_cpu(lambda: [extractor.measure(run) for run in runs * PASSES]) / (len(frames) * PASSES)


def ffmpeg_libvmaf_cpu(clip):
    """Seconds a frame. Decoding, start-up and the first frames are taken off."""

    def later_frames(*options):
        few, more = (ffmpeg_cpu(clip, "-an", "-frames:v", count, *options) for count in (2, 2 + FRAMES))
        return more - few

    return (later_frames("-lavfi", "split,libvmaf") - later_frames()) / FRAMES


def pyav_libvmaf_cpu(frames):
    """The same, by the build in PyAV's wheel."""
    graph, inputs = vmaf_graph(frames[0])

    def compare(some):
        for frame in some:
            for source in inputs:
                source.push(frame)
            list(drain(graph))

    compare(frames[:2])
    return own_cpu(lambda: compare(frames[2:])) / (len(frames) - 2)


def exact_features():
    """The rounds are interleaved, because a shared machine's speed drifts."""
    clip = tiled_clip(1080)
    frames, large = first_frames(clip), first_frames(tiled_clip(2160), GROUP)
    rounds = [
        (ffmpeg_libvmaf_cpu(clip), pyav_libvmaf_cpu(frames), features_cpu(frames), features_cpu(large))
        for _ in range(ROUNDS)
    ]
    ffmpeg, pyav, ours, at_2160 = (1000 * statistics.median(column) for column in zip(*rounds, strict=True))
    print(
        f"All 221 exact features at 1080p: {ours / min(ffmpeg, pyav):.2f} x the faster libvmaf"
        f" ({ours:.0f} ms a frame; FFmpeg's {ffmpeg:.0f}, PyAV's {pyav:.0f})"
    )
    print(f"The same at 2160p: {at_2160 / ours:.2f} x 1080p ({at_2160:.0f} ms a frame)", flush=True)


def first_score():
    clip, seconds = tiled_clip(1080), []
    with scratch() as empty:
        for _ in range(2):
            start = time.perf_counter()
            chipqa("score", clip, env=os.environ | {"NUMBA_CACHE_DIR": str(empty)}, check=True)
            seconds.append(time.perf_counter() - start)
    first, second = seconds
    print(f"The first chipqa score: {first / second:.1f} x the second ({first:.1f} s, {second:.1f} s)", flush=True)


if __name__ == "__main__":
    exact_features()
    first_score()
