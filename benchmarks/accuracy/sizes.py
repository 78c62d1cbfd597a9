"""Whether a scene's clean rungs score 1080p > 720p > 360p, with the size ceiling.

python -m benchmarks.accuracy.sizes [MODEL]
"""

import sys
from functools import partial

import monitor
from benchmarks.support import CACHE
from monitor.pipeline.files.batch import local_workers
from monitor.training import default
from monitor.training.ceiling import SCREEN, short_side
from monitor.training.data.cache import Cache
from monitor.training.data.corpus import build_corpus, plan_corpus
from monitor.training.data.damage import SIZE_RUNGS
from tests.support.needs import shared


def main(model="default"):
    cache, clips = Cache(CACHE), default.svr_clips(default.read_footage(shared("data")), range(5))
    plans = {one: plan_corpus([one.path], SIZE_RUNGS, cache) for one in clips if short_side(one.path) >= SCREEN}
    items, ordered = [item for plan in plans.values() for item in plan], 0
    with local_workers() as workers:
        build_corpus(items, cache, workers)
        scored = workers.run([item.video for item in items], lambda video: partial(monitor.score, video, model=model))
        scores = {video: future.result().score for video, future in scored}
    for clip, plan in sorted(plans.items(), key=lambda each: each[0].fold):
        large, medium, small = (scores[item.video] for item in plan)
        ordered += large > medium > small
        print(f"fold {clip.fold}  {clip.path.stem:20}{large:6.1f}{medium:6.1f}{small:6.1f}")
    print(f"In order: {ordered} of {len(plans)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
