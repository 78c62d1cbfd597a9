"""What should and should not move a score: the profile, where the keyframes fall, and the size of a clean rung.

python -m benchmarks.accuracy.steadiness   five minutes; run benchmarks.accuracy.model first, for its fold models
"""

import itertools
from functools import partial

import numpy as np

from benchmarks.accuracy.folds import fold_model, source_folds
from benchmarks.accuracy.model import unseen_score
from benchmarks.support import cached
from monitor.pipeline.files.batch import local_workers
from monitor.pipeline.files.score import Scorer
from monitor.scoring.catalogue import load_model
from monitor.training.data.damage import shrink_to
from tests.support.needs import footage
from tests.support.tools import ffmpeg

PROFILES = ("full", "default", "light")
GOPS, CRFS = (10, 25, 30, 48, 60), (23, 32, 38)
FULL_HD = ("beach_dusk", "graphics", "lake_dawn", "presenter_garden", "presenter_studio")
RUNGS = (1080, 720, 360)


def shrinking(side):
    return shrink_to(side).replace(",", r"\,")  # in a chain, a comma would end the filter


def encoded(name, scene, filters, *options):
    x264 = ["-c:v", "libx264", "-preset", "veryfast", "-threads", 1]
    return cached(f"{name}.mp4", lambda path: ffmpeg("-i", footage(scene), "-vf", filters, *x264, *options, path))


def by_profile(scene, fold, gop, crf):
    """Twelve seconds, forwards and back, so that most of it is sampled as a live stream is."""
    looping = f"{shrinking(540)},setpts=N/30/TB,split[a][b];[b]reverse[r];[a][r]concat,loop=-1:500,setpts=N/30/TB"
    options = "-r", 30, "-t", 12, "-crf", crf, "-g", gop, "-sc_threshold", 0
    clip = encoded(f"{scene}-gop{gop}-crf{crf}", scene, looping, *options)
    return [unseen_score(clip, fold, profile) for profile in PROFILES]


def by_rung(scene, fold):
    scorer = Scorer(fold_model(fold).model_copy(update={"ceiling": load_model("default").ceiling}))
    clips = (encoded(f"{scene}-{side}p", scene, shrinking(side), "-t", 2, "-crf", 18) for side in RUNGS)
    return [scorer(str(clip), threads=1).score for clip in clips]


def main():
    folds = source_folds()
    cases = list(zip(sorted(folds)[::4], itertools.cycle(GOPS), itertools.cycle(CRFS)))
    with local_workers() as workers:
        for scene, future in workers.run(FULL_HD, lambda scene: partial(by_rung, scene, folds[scene])):
            print(f"{scene:18}", *(f"{side}p {score:.1f}" for side, score in zip(RUNGS, future.result(), strict=True)))
        finished = workers.run(cases, lambda case: partial(by_profile, case[0], folds[case[0]], *case[1:]))
        scores = {case: future.result() for case, future in finished}
    for gop in (*GOPS, None):
        full, default, light = np.array([row for case, row in scores.items() if gop in (None, case[1])], float).T
        gaps = (
            f"default from full {abs(default - full).mean():.1f}, light from default {abs(light - default).mean():.1f}"
        )
        print(f"GOP {gop or 'all':>3}: {len(full):2} clips, mean gap: {gaps}")


if __name__ == "__main__":
    main()
