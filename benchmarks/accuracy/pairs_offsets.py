"""How often two files are lined up, and how often others are refused: python -m benchmarks.accuracy.pairs_offsets"""

import itertools

import numpy as np

from benchmarks.accuracy.folds import clean_clips
from benchmarks.support import CACHE
from monitor.errors import MonitorError
from monitor.pipeline.files.batch import local_workers
from monitor.pipeline.pairs.alignment import Thumbnails, thumbnail
from monitor.pipeline.pairs.plan import plan_for
from monitor.training.data.cache import Cache
from monitor.training.data.corpus import build_corpus, plan_corpus
from monitor.training.data.damage import DISTORTIONS
from monitor.training.data.encoding import decoded

CUT_FRAMES = 9


def thumbnails(path):
    times, pictures = zip(*((each.time, thumbnail(each)) for each in itertools.islice(decoded(path), 90)), strict=True)
    return Thumbnails(np.array(times), np.array(pictures))


def error_in_frames(output, reference, first):
    """Of the output from its picture `first` on. Infinite if it is refused."""
    try:
        plan = plan_for(Thumbnails(output.times[first:] - output.times[first], output.pictures[first:]), reference)
    except MonitorError:
        return np.inf
    return abs(plan.offset / reference.period - first)


def report(clean, damaged):
    for step, outputs in damaged.items():
        errors = np.array([error_in_frames(*pair, CUT_FRAMES) for pair in zip(outputs, clean, strict=True)])
        exact, close, refused = (errors < 0.5).sum(), (errors < 1.5).sum(), np.isinf(errors).sum()
        print(f"{step}: of {len(errors)}, {exact} exact, {close} within a frame, {refused} refused")
    others = [(output, clean[index - 1]) for index, output in enumerate(damaged["crf32"])]
    later = [
        (output[45:], source[:36]) for output, source in zip(damaged["crf32"], clean, strict=True) if len(output) > 70
    ]
    for title, pairs in (("Other scenes", others), ("Other moments of the same scene", later)):
        print(f"{title}: {sum(np.isinf(error_in_frames(*pair, 0)) for pair in pairs)} of {len(pairs)} refused")


def main():
    cache, clips = Cache(CACHE), clean_clips()
    plans = {each.step: plan_corpus(clips, [each], cache) for each in DISTORTIONS if each.step in ("crf32", "crf44")}
    with local_workers() as workers:
        build_corpus([item for plan in plans.values() for item in plan], cache, workers)
    damaged = {step: [thumbnails(item.video) for item in plan] for step, plan in plans.items()}
    report([thumbnails(clip) for clip in clips], damaged)


if __name__ == "__main__":
    main()
