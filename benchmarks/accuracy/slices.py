"""The slice models' accuracy in five folds by scene, and whether their features help ChipQA's.

python -m benchmarks.accuracy.slices
"""

from dataclasses import replace

import numpy as np

from benchmarks.accuracy.folds import clean_clips, held_out, rated_clips
from benchmarks.support import CACHE
from monitor.pipeline.files.batch import local_workers
from monitor.training.data.cache import Cache
from monitor.training.data.damage import DISTORTIONS
from monitor.training.data.examples import CORPUS
from monitor.training.dataset import Material, gather, recipe_for
from monitor.training.evaluation import srocc


def report(title, examples, recipe):
    predicted, labels = held_out(examples, recipe), np.array([example.label for example in examples])
    generated = np.array([example.source == CORPUS for example in examples])
    ladder, konvid = (srocc(predicted[chosen], labels[chosen]) for chosen in (generated, ~generated))
    print(f"{title:24}{ladder:8.3f}{konvid:8.3f}", flush=True)


def main():
    material, slices, chipqa = (
        Material(clean_clips(), DISTORTIONS, rated_clips()),
        recipe_for("sts"),
        recipe_for("chipqa"),
    )
    with local_workers() as workers:
        gathered = [gather(material, recipe, Cache(CACHE), workers) for recipe in (slices, chipqa)]
    both = [(ours, theirs) for ours, theirs in zip(*gathered, strict=True) if len(ours.rows) and len(theirs.rows)]
    print(f"{'SROCC':24}{'ladder':>8}{'KoNViD':>8}")
    for regressor in ("svr", "mlp"):
        report(f"sts-{regressor}", [ours for ours, _ in both], replace(slices, regressor=regressor))
    # The two sample different runs of frames, so only each video's means can be joined.
    report("ChipQA", [replace(theirs, rows=theirs.mean[None]) for _, theirs in both], chipqa)
    joined = [replace(ours, rows=np.hstack([theirs.mean, ours.mean])[None]) for ours, theirs in both]
    report("ChipQA and slices", joined, replace(chipqa, names=chipqa.names + slices.names))


if __name__ == "__main__":
    main()
