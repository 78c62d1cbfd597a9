"""How far the profiles' scores lie from that of every frame, on scenes that the model never saw.

python -m benchmarks.accuracy.steadiness     run benchmarks.accuracy.model first, for its fold models
"""

import itertools
from functools import partial

import numpy as np

from benchmarks.accuracy.folds import source_folds, unseen_model
from benchmarks.support import cached
from monitor.pipeline.files.batch import local_workers
from monitor.pipeline.files.score import Scorer
from monitor.training.default import TEST_FOLD
from tests.support.needs import footage
from tests.support.tools import ffmpeg

PROFILES = ("full", "default", "light")
GOPS, CRFS = (10, 25, 30, 48, 60), (23, 32, 38)


def by_profile(scene, gop, crf):
    """Twelve seconds, forwards and back, so that most of it is sampled as a live stream is."""
    looping = "setpts=N/30/TB,split[a][b];[b]reverse[r];[a][r]concat,loop=-1:500,setpts=N/30/TB"
    x264 = "-c:v", "libx264", "-preset", "veryfast", "-threads", 1, "-crf", crf, "-g", gop, "-sc_threshold", 0
    make = partial(ffmpeg, "-i", footage(scene), "-vf", looping, "-r", 30, "-t", 12, *x264)
    clip = cached(f"{scene}-gop{gop}-crf{crf}.mp4", make)
    return [Scorer(unseen_model(), profile)(str(clip), threads=1).score for profile in PROFILES]


def main():
    scenes = sorted(scene for scene, fold in source_folds().items() if fold == TEST_FOLD)
    cases = list(zip(scenes, itertools.cycle(GOPS), itertools.cycle(CRFS)))
    with local_workers() as workers:
        scores = {case: future.result() for case, future in workers.run(cases, lambda case: partial(by_profile, *case))}
    for gop in (*GOPS, None):
        table = np.array([row for case, row in scores.items() if gop in (None, case[1])], float)
        gaps = zip(PROFILES[1:], (table[:, 1:] - table[:, :1]).T, strict=True)
        words = (
            f"{name} {abs(gap).mean():.1f} (most {abs(gap).max():.1f}, bias {gap.mean():+.1f})" for name, gap in gaps
        )
        print(f"GOP {gop or 'all':>3}: {len(table):2} clips, mean gap from full:", ", ".join(words))


if __name__ == "__main__":
    main()
