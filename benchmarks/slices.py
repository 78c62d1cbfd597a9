"""The slice models' accuracy in five folds by scene, and whether their features help ChipQA's.

python -m benchmarks.slices
"""

from dataclasses import replace

import numpy as np

from benchmarks.folds import clean_clips, held_out, rated_clips
from benchmarks.support import CACHE
from monitor.pipeline.batch import local_workers
from monitor.training.agreement import srocc
from monitor.training.cache import Cache
from monitor.training.damage import LADDER
from monitor.training.dataset import Material, gather
from monitor.training.examples import CORPUS
from monitor.training.recipes import recipe_for


def report(title, examples, recipe):
    predicted, labels = held_out(examples, recipe), np.array([example.label for example in examples])
    generated = np.array([example.source == CORPUS for example in examples])
    ladder, konvid = (srocc(predicted[chosen], labels[chosen]) for chosen in (generated, ~generated))
    print(f"{title:24}{ladder:8.3f}{konvid:8.3f}", flush=True)


def main():
    material, slices, chipqa = Material(clean_clips(), LADDER, rated_clips()), recipe_for("sts"), recipe_for("chipqa")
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
