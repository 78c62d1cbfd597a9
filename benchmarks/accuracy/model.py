"""The default model on a fold that neither its network nor its SVR saw, beside `chipqa`, by `chipqa score`'s code.

python -m benchmarks.accuracy.model [PLOT.png]     it takes the shipped network, and trains an SVR without the fold
It is for the report: tune by cross-validation inside fold 1.
"""

import itertools
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.folds import FOLDS, fold_model, fold_model_path, folds_of
from benchmarks.support import CACHE
from monitor.cli.output import track
from monitor.pipeline.analysis import RollingScore
from monitor.pipeline.extraction import Extraction
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.files.batch import local_workers
from monitor.pipeline.files.score import mean_score, measure_source, settings_for, timeline_of
from monitor.scoring.catalogue import load_model, tiles_network
from monitor.scoring.model import Ceiling
from monitor.training import default
from monitor.training.data.cache import Cache, write_whole
from monitor.training.data.corpus import build_corpus, plan_corpus
from monitor.training.data.damage import CODEC_RUNGS, SHORT_SET
from monitor.training.data.examples import CORPUS, Example, Scale
from monitor.training.dataset import Material, gather, recipe_for
from monitor.training.evaluation import scatter_plot, srocc
from monitor.training.fitting import fit
from tests.support.needs import shared

CODECS = ("hevc", "av1", "vp9")


def scores_of(video, models):
    """The models read the same features, so the video is measured once."""
    settings, seconds = settings_for(str(video)), []
    measure_source(settings, Extraction(settings, extractor_of(models[0]), seconds.append, live=False))
    windows = [RollingScore(model, settings.window_seconds) for model in models]
    return [mean_score(timeline_of([(one.t, window.update(one)) for one in seconds])) for window in windows]


def rated_srocc(examples, recipe):
    """Five folds of the rated clips. Each model learns all the other examples."""
    rated = [one for one in examples if one.source.endswith("mos.csv")]
    folds, predicted = folds_of(rated), {}
    for fold in range(FOLDS):
        tested = {one.scene for one in rated if folds[one.scene] == fold}
        model = fit([one for one in examples if one.scene not in tested], recipe)
        predicted |= {one.name: model.predict(one.mean)[0] for one in rated if one.scene in tested}
    return srocc(np.array([predicted[one.name] for one in rated]), np.array([one.label for one in rated]))


def report(found):
    """`found` has each clip's footage, its damaged copy, and the copy's score."""
    print("  no score:", [item.video.name for _, item, score in found if score is None] or "none")
    groups, by_step = defaultdict(list), defaultdict(dict)
    for clip, item, score in found:
        by_step[item.damage.step][clip.path.stem] = np.nan if score is None else score
        titles = [f"{clip.folder}, the nine distortions", f"kind: {clip.kind}"] if item.damage in SHORT_SET else []
        titles += ["HEVC, AV1 and VP9"] * (item.damage in CODEC_RUNGS) + [f"damage: {item.damage.kind}"]
        for title in titles if score is not None else ():
            groups[title].append((score, item.vmaf))
    for title, pairs in sorted(groups.items()):
        scores, labels = np.array(pairs).T
        rmse, bias = np.sqrt(np.mean((scores - labels) ** 2)), np.mean(scores - labels)
        print(f"  {title:32}{len(pairs):4}  SROCC {srocc(scores, labels):.3f}  RMSE {rmse:4.1f}  bias {bias:+.1f}")

    def share(title, holds, *steps):
        scenes = by_step[steps[0]]
        failed = [scene for scene in scenes if not holds(*(by_step[step][scene] for step in steps))]
        print(f"  {title:32}{len(scenes) - len(failed):4} of {len(scenes)}  not: {', '.join(sorted(failed))}")

    def falling(*scores):
        return all(a > b for a, b in itertools.pairwise(scores))

    clean = list(by_step["crf18"].values())
    share("clean: 80 or more", lambda score: score >= 80, "crf18")
    print(f"  clean: lowest {np.nanmin(clean):.1f}, mean {np.nanmean(clean):.1f}, highest {np.nanmax(clean):.1f}")
    share("CRF 18 > 32 > 38 > 44", falling, *(f"crf{crf}" for crf in (18, 32, 38, 44)))
    for codec in CODECS:
        share(f"{codec} in order", falling, *(damage.step for damage in CODEC_RUNGS if damage.kind == codec))
    for step in ("reencoded", "half", "quarter", "blurred"):
        share(f"{step}: 10 lower", lambda clean, copy: clean - copy >= 10, "crf18", step)
    for step in ("aliased", "flicker38", "interlaced"):
        share(f"{step}: lower", falling, "plain", step)


def chipqa_examples(data, recipe, cache, workers):
    """Fold 1 and KoNViD, as for the default model, and also the other folds of sources and the LIVE table."""
    clips = default.svr_clips(default.read_footage(data), range(1, FOLDS))
    materials = [Material(rated=default.rated_clips(data), tables=[(data / "live-livestream.csv", Scale(15, 70))])]
    materials += [Material([one.path], default.DAMAGES[one.folder]) for one in clips if one.fold == 1]
    materials += [Material([one.path for one in clips if one.fold > 1 and one.folder == "sources"], SHORT_SET)]
    return [one for material in materials for one in gather(material, recipe, cache, workers) if len(one.rows)]


def compare(models, plan, workers):
    """Reports on models that read the same features. Returns each clip, damaged copy and list of scores."""
    scored = workers.run(plan, lambda case: partial(scores_of, case[1].video, list(models.values())))
    found = [(*case, future.result()) for case, future in track(scored, len(plan), "Scoring")]
    for at, title in enumerate(models):
        print(title)
        report([(clip, item, scores[at]) for clip, item, scores in found])
    return found


def main(plot=None):
    data, cache = shared("data"), Cache(CACHE)
    clips = default.svr_clips(default.read_footage(data), [default.TEST_FOLD])
    plan = [(clip, item) for clip in clips for item in plan_corpus([clip.path], default.DAMAGES[clip.folder], cache)]
    with local_workers() as workers:
        build_corpus([item for _, item in plan], cache, workers, track)
        recipe = default.svr_recipe(tiles_network())
        examples = {}
        for fold in default.SVR_FOLDS:
            examples[fold] = default.svr_examples(data, set(default.SVR_FOLDS) - {fold}, recipe, cache, workers, track)
            write_whole(fold_model_path(fold), fit(examples[fold], recipe).to_bytes())
        found = compare({"default, without fold 0": fold_model(default.TEST_FOLD)}, plan, workers)
        print(f"  KoNViD, in five folds: SROCC {rated_srocc(examples[default.TEST_FOLD], recipe):.3f}", flush=True)
        if plot:
            write_whole(Path(plot), scatter_plot([_point(item, *scores) for _, item, scores in found if scores[0]]))

        recipe = recipe_for("chipqa")
        examples = chipqa_examples(data, recipe, cache, workers)
        released = load_model("chipqa").model_copy(update={"ceiling": Ceiling()})
        models = {
            "chipqa as shipped, which saw all of sources": released,
            "chipqa, without fold 0": fit(examples, recipe),
        }
        compare(models, plan, workers)
        print(f"  KoNViD, in five folds: SROCC {rated_srocc(examples, recipe):.3f}")


def _point(item, score):
    return Example(item.video.name, item.clean.stem, item.damage.kind, CORPUS, item.vmaf, np.empty(0)), score


if __name__ == "__main__":
    main(*sys.argv[1:])
