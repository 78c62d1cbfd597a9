"""Whether faults that begin in mid-stream are found as well with steady frames spared as with every frame decoded.

python -m benchmarks.detection.sparing [FOLD]      about five minutes; the thresholds were tuned on fold 1

Each fault lasts 4 s, in 10 s of camera footage at 360p30. The clean clips are also scored in both ways.
"""

import itertools
import random
import sys
from collections import Counter
from functools import partial

import numpy as np

from benchmarks.accuracy.folds import source_folds
from benchmarks.detection.fault_clips import black_like, forwards_and_back, write_clip
from benchmarks.detection.replay import scored_seconds
from benchmarks.detection.watching import settings_of, watch
from benchmarks.support import cached
from monitor.scoring.catalogue import load_model

FPS, SECONDS, FAULT_SECONDS, SCENES = 30, 10, 4, 12
KIND_OF = {
    "clean": None,
    "black": "black",
    "freeze": "freeze",
    "held": "stutter",
    "judder": "stutter",
    "dropped": "stutter",
    "slow flashes": "flashing",
    "fast flashes": "flashing",
    "woven": "interlacing",
}
_FIXED_GOP = {"preset": "superfast", "sc_threshold": "0", "b_strategy": "0"}
ENCODERS = (
    ("libx264", {"preset": "veryfast", "crf": "23"}),
    ("libx264", {**_FIXED_GOP, "bf": "2", "b-pyramid": "none", "b": "900k", "maxrate": "900k", "bufsize": "900k"}),
    ("mpeg2video", {"b": "2500k", "bf": "2", "g": "15"}),
    ("libx265", {"preset": "ultrafast", "crf": "24", "x265-params": "log-level=none:pools=none:frame-threads=1"}),
)


def programme(scene, variant, start):
    """The scene, forwards and back, with the fault from frame `start` on."""
    playing, shown = forwards_and_back(scene), None
    for index in range(SECONDS * FPS):
        frame = next(playing)
        is_faulty = 0 <= index - start < FAULT_SECONDS * FPS
        shown = faulty(variant, index - start, frame, shown, playing) if is_faulty else frame
        yield shown


def faulty(variant, age, frame, last, playing):
    """The picture that is shown `age` frames into the fault, in place of `frame`."""
    if variant == "black":
        return black_like(frame)
    if variant == "freeze" or (variant == "held" and age % 20 < 5) or (variant == "judder" and age % 7 == 0):
        return last
    if variant == "dropped" and age % 15 == 0:
        return next(itertools.islice(playing, 4, None))
    if (variant == "slow flashes" and age % 8 < 4) or (variant == "fast flashes" and age % 3 == 0):
        return frame[0] // 2 + 110, frame[1], frame[2]
    if variant == "woven":
        woven = tuple(plane.copy() for plane in frame)
        for plane, later in zip(woven, next(playing), strict=True):
            plane[1::2] = later[1::2]
        return woven
    return frame


def clips(fold):
    """Each clip's variant and file."""
    scenes = [name for name, its_fold in source_folds().items() if its_fold == fold][:SCENES]
    for scene, (codec, options) in zip(scenes, itertools.cycle(ENCODERS)):
        for variant in KIND_OF:
            start = random.Random(scene + variant).randrange(3 * FPS, 5 * FPS)
            make = partial(write_clip, programme(scene, variant, start), codec, FPS, options)
            yield variant, cached(f"sparing-{scene}-{variant.replace(' ', '-')}-{codec}.ts", make)


def score_gap(path):
    """The largest difference that sparing makes to the score of any second."""
    ways = (scored_seconds(settings_of(path, decode_every_frame=way), load_model("default")) for way in (True, False))
    return max(abs((one.score.value or 0) - (other.score.value or 0)) for one, other in zip(*ways, strict=True))


def main(fold):
    named, other, shares, gaps = Counter(), Counter(), [], []
    for variant, path in clips(fold):
        every, spared = (watch(path, decode_every_frame=way) for way in (True, False))
        for way, found in (("every", every), ("spared", spared)):
            named[variant, way] += KIND_OF[variant] in found.kinds
            other[way] += len(found.kinds - {KIND_OF[variant]})
        if every.kinds != spared.kinds:
            print(f"{path.stem}: {sorted(every.kinds)} with every frame, else {sorted(spared.kinds)}", flush=True)
        if variant == "clean":
            shares.append(spared.spared_share)
            gaps.append(score_gap(path))
    print(f"| Named, of {len(shares)} | Every frame | Spared |")
    for variant in list(KIND_OF)[1:]:
        print(f"| {variant} | {named[variant, 'every']} | {named[variant, 'spared']} |")
    print(f"| Other kinds of fault, on any clip | {other['every']} | {other['spared']} |")
    print(f"Clean clips had {np.mean(shares):.0%} of their frames spared, from {min(shares):.0%} to {max(shares):.0%}")
    print(f"No second's score moved by more than {max(gaps):.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
