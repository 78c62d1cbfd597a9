"""Whether a scene's clean rungs score 1080p > 720p > 360p, with the size ceiling.

python -m benchmarks.accuracy.sizes     run benchmarks.accuracy.model first, for its unseen model
"""

from benchmarks.accuracy.folds import unseen_model
from benchmarks.support import CACHE
from monitor.pipeline.files.batch import local_workers
from monitor.pipeline.files.score import Scorer
from monitor.scoring.catalogue import load_model
from monitor.training import default
from monitor.training.data.cache import Cache
from monitor.training.data.corpus import build_corpus, plan_corpus
from monitor.training.data.damage import SIZE_RUNGS
from tests.support.needs import shared


def report(title, model, clips, cache):
    print(title)
    scorer, ordered = Scorer(model), 0
    for clip in clips:
        rungs = plan_corpus([clip.path], SIZE_RUNGS, cache)
        large, medium, small = (scorer(str(rung.video), threads=1).score for rung in rungs)
        ordered += large > medium > small
        print(f"  fold {clip.fold}  {clip.path.stem:20}{large:6.1f}{medium:6.1f}{small:6.1f}")
    print(f"  In order: {ordered} of {len(clips)}")


def main():
    data, cache = shared("data"), Cache(CACHE)
    clips = sorted(default.large_clips(default.read_footage(data)), key=lambda clip: clip.fold)
    with local_workers() as workers:
        build_corpus(plan_corpus([clip.path for clip in clips], SIZE_RUNGS, cache), cache, workers)
        unseen = default.with_ceiling(unseen_model(), data, cache, workers)
    report("default without fold 0", unseen, [clip for clip in clips if clip.fold == default.TEST_FOLD], cache)
    for name in "default", "chipqa":
        report(f"{name} as shipped", load_model(name), clips, cache)


if __name__ == "__main__":
    main()
