"""Whether the light profile names a 3 s black or freeze, wherever it falls, and how much more it decodes to do so.

python -m benchmarks.speed.light [FOLD]      about three minutes; the thresholds were tuned on fold 1
"""

import itertools
import sys
from collections import Counter

import numpy as np

import monitor
from benchmarks.accuracy.folds import source_folds
from benchmarks.detection.fault_clips import black_like, forwards_and_back, with_clock, write_clip
from benchmarks.support import cached

FPS, SECONDS, FAULT_SECONDS, SCENES = 25, 13, 3, 10
VARIANTS = ("clean", "black", "freeze", "freeze_clock")
RATE_CONTROLS = {
    "constant quality": {"crf": "23"},
    "capped bitrate": {"b": "900k", "maxrate": "900k", "bufsize": "1800k"},
    "constant bitrate": {"b": "900k", "maxrate": "900k", "bufsize": "900k", "nal-hrd": "cbr"},
    "look-ahead": {"crf": "26", "preset": "veryfast"},
    "low latency": {"b": "900k", "maxrate": "900k", "bufsize": "900k", "tune": "zerolatency"},
}


def programme(scene, variant, start):
    """The scene at 360p, forwards and back, with the fault from `start` on."""
    for index, frame in enumerate(itertools.islice(forwards_and_back(scene), SECONDS * FPS)):
        if variant == "clean" or not start <= index / FPS < start + FAULT_SECONDS:
            shown = frame
        elif variant == "black":
            shown = black_like(frame)
        yield with_clock(shown, index / FPS, scene) if variant.endswith("clock") else shown


def trial(scene, variant, control, start):
    frames = programme(scene, variant, start)
    name = f"light-{scene}-{variant}-{control.replace(' ', '-')}-{start:.2f}.ts"
    options = {"preset": "superfast", "sc_threshold": "0", **RATE_CONTROLS[control]}
    return monitor.score(cached(name, lambda path: write_clip(frames, "libx264", FPS, options, path)), profile="light")


def main(fold):
    scenes = [name for name, its_fold in source_folds().items() if its_fold == fold][:SCENES]
    starts, controls = np.random.default_rng(fold), itertools.cycle(RATE_CONTROLS)
    trials, named, false, decoded = Counter(), Counter(), [], []
    for scene, variant in itertools.product(scenes, VARIANTS):
        control, start, kind = next(controls), starts.uniform(4, 8), variant.partition("_")[0]
        report = trial(scene, variant, control, start)
        seen = report.faults
        right = [each for each in seen if each.kind == kind and each.start < start + FAULT_SECONDS and each.end > start]
        false += [f"{each.kind} in {scene} ({variant})" for each in seen if each not in right]
        if variant == "clean":
            decoded.append(report.frames / (SECONDS * FPS))
            continue
        trials.update([variant, control, "all"])
        named.update([variant, control, "all"] * bool(right))
        if not right:
            print(f"missed: {variant} in {scene} from {start:.1f} s, at {control}", flush=True)
    for group in (*VARIANTS[1:], *RATE_CONTROLS, "all"):
        print(f"{group:17} named in {named[group]} of {trials[group]}")
    print(f"{len(false)} other faults of any kind", *false, sep="; ")
    print(f"Clean clips had {np.mean(decoded):.0%} of their frames decoded, and {max(decoded):.0%} at most")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
