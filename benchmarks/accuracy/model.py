"""The default recipe on scenes that it did not learn: five folds, scored by the code of `chipqa score`.

python -m benchmarks.accuracy.model [PLOT.png]   about 15 minutes on two cores, once `make model` has filled the cache
"""

import itertools
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.folds import FOLDS, clean_clips, fold_model, fold_model_path, folds_of, rated_clips
from benchmarks.support import CACHE
from monitor.cli.output import track
from monitor.pipeline.files.batch import local_workers
from monitor.pipeline.files.score import Scorer
from monitor.training.data.cache import Cache, write_whole
from monitor.training.data.corpus import plan_corpus
from monitor.training.data.damage import DAMAGE_SETS, DISTORTIONS
from monitor.training.data.examples import CORPUS, Scale
from monitor.training.dataset import Material, gather, recipe_for
from monitor.training.evaluation import scatter_plot, srocc
from monitor.training.fitting import fit
from tests.support.needs import shared


def shipped_material():
    return Material(
        clean=clean_clips(),
        damages=DAMAGE_SETS["all"],
        rated=rated_clips(),
        tables=[(shared("data/live-livestream.csv"), Scale(15, 70))],
    )


def train_fold(examples, folds, recipe, fold):
    model = fit([example for example in examples if folds[example.scene] != fold], recipe)
    write_whole(fold_model_path(fold), model.to_bytes())


def unseen_score(video, fold, profile="default"):
    return Scorer(fold_model(fold), profile)(str(video), threads=1).score


def predictions(material, examples, folds, workers):
    """For the ladder, the 540p copies and the rated videos. The table has no video, so its rows are predicted."""
    videos = {rated.video.name: rated.video for rated in material.rated}
    for item in plan_corpus(material.clean, material.damages, Cache(CACHE)):
        if item.damage in DISTORTIONS or item.damage.view.name == "540p":
            videos[f"{item.clean.stem}/{item.damage.name}"] = item.video
    tables = {str(path) for path, _ in material.tables}
    found = [(one, fold_model(folds[one.scene]).predict(one.mean)[0]) for one in examples if one.source in tables]
    wanted = [one for one in examples if one.name in videos and one.source not in tables]
    scored = workers.run(wanted, lambda one: partial(unseen_score, videos[one.name], folds[one.scene]))
    found += [(one, future.result()) for one, future in track(scored, len(wanted), "Scoring")]
    print("No score:", [one.name for one, score in found if score is None] or "none")
    return [(one, score) for one, score in found if score is not None]


def report_agreement(found):
    groups = defaultdict(list)
    for example, score in found:
        title = Path(example.source).name
        if example.source == CORPUS:
            title = "the ladder" if "/whole-" in example.name else f"540p, {example.kind}"
        groups[title].append((score, example.label))
    for title, pairs in sorted(groups.items()):
        scores, labels = np.array(pairs).T
        rmse = np.sqrt(np.mean((scores - labels) ** 2))
        print(f"{title:24} {len(pairs):4} videos  SROCC {srocc(scores, labels):.3f}  RMSE {rmse:.1f}")


def report_order(found):
    score = {example.name: value for example, value in found}
    scenes = sorted({example.scene for example, _ in found if example.source == CORPUS})

    def report(title, holds, *steps):
        rows = {scene: [score.get(f"{scene}/{step}") for step in steps] for scene in scenes}
        failed = [scene for scene, row in rows.items() if None in row or not holds(*row)]
        print(f"{title:28} {1 - len(failed) / len(scenes):6.1%}  not: {', '.join(failed)}")

    def falling(*scores):
        return all(a > b for a, b in itertools.pairwise(scores))

    report("CRF 18 > 32 > 38 > 44", falling, *(f"whole-crf{crf}" for crf in (18, 32, 38, 44)))
    report("HEVC in order", falling, *(f"540p-hevc{crf}" for crf in (22, 34, 42)))
    report("AV1 in order", falling, *(f"540p-av1-{crf}" for crf in (24, 52, 63)))
    for step in ("reencoded", "half", "quarter", "blurred"):
        report(f"{step}: 10 lower", lambda clean, copy: clean - copy >= 10, "whole-crf18", f"whole-{step}")
    for step in ("monochrome", "graded", "flipped", "ten-bit"):
        report(f"{step}: within 5", lambda plain, copy: abs(plain - copy) < 5, "540p-plain", f"540p-{step}")


def main():
    material, recipe = shipped_material(), recipe_for("chipqa")
    with local_workers() as workers:
        examples = [example for example in gather(material, recipe, Cache(CACHE), workers, track) if len(example.rows)]
        folds = folds_of(examples)
        for _, future in workers.run(range(FOLDS), lambda fold: partial(train_fold, examples, folds, recipe, fold)):
            future.result()
        found = predictions(material, examples, folds, workers)
    report_agreement(found)
    report_order(found)
    if len(sys.argv) > 1:
        shown = [(example, score) for example, score in found if "/540p-" not in example.name]
        write_whole(Path(sys.argv[1]), scatter_plot(shown))


if __name__ == "__main__":
    main()
