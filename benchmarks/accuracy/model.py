"""The default model's recipe against VMAF and people, on scenes that it never saw, by `chipqa score`'s code.

python -m benchmarks.accuracy.model [FOLD [PLOT.png]]     it trains a model without the clips of folds 0 and 1

Fold 1 is for tuning, and fold 0, the default, for the report. Scores are taken before the size ceiling.
"""

import itertools
import sys
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.folds import FOLDS, UNSEEN_MODEL
from benchmarks.support import CACHE
from monitor.cli.output import track
from monitor.features.chipqa.names import NAMES
from monitor.pipeline.analysis import RollingScore, picture_shares
from monitor.pipeline.extraction import Extraction
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.files.batch import local_workers
from monitor.pipeline.files.score import mean_score, measure_source, settings_for, timeline_of
from monitor.scoring.catalogue import load_model
from monitor.scoring.why import score_of
from monitor.training import default
from monitor.training.data.cache import Cache, write_whole
from monitor.training.data.corpus import build_corpus, plan_corpus
from monitor.training.data.damage import ARTEFACTS, CODEC_RUNGS, SHORT_SET
from monitor.training.data.examples import CORPUS, Example
from monitor.training.evaluation import scatter_plot, srocc
from monitor.training.fitting import fit
from tests.support.needs import shared

CODECS = ("hevc", "av1", "vp9")
DAMAGES = {"sources": SHORT_SET + CODEC_RUNGS + ARTEFACTS, "genres": SHORT_SET}
DEALS = 10


def scores_of(video, models):
    """The models read the same features, so the video is measured once."""
    settings, seconds = settings_for(str(video)), []
    measure_source(settings, Extraction(settings, extractor_of(models[0]), seconds.append, live=False))
    windows = [RollingScore(model, settings.window_seconds) for model in models]
    return [mean_score(timeline_of([(one.t, window.update(one)) for one in seconds])) for window in windows]


def rated_srocc(examples, recipe):
    """The mean over several ways of dealing the rated clips into five folds. Each model learns all the others."""
    rated, results = [one for one in examples if one.source != CORPUS], []
    for deal in range(DEALS):
        folds, predicted = np.random.default_rng(deal).permutation(len(rated)) % FOLDS, np.empty(len(rated))
        for fold in range(FOLDS):
            tested = {rated[at].scene: at for at in np.flatnonzero(folds == fold)}
            model = fit([one for one in examples if one.scene not in tested], recipe)
            for at in tested.values():
                predicted[at] = score_of(picture_shares(model, rated[at].mean))
        results.append(srocc(predicted, np.array([one.label for one in rated])))
    return np.mean(results)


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


def compare(models, plan, workers):
    """Reports on models that read the same features. Returns each clip, damaged copy and list of scores."""
    scored = workers.run(plan, lambda case: partial(scores_of, case[1].video, list(models.values())))
    found = [(*case, future.result()) for case, future in track(scored, len(plan), "Scoring")]
    for at, title in enumerate(models):
        print(title)
        report([(clip, item, scores[at]) for clip, item, scores in found])
    return found


def main(fold=default.TEST_FOLD, plot=None):
    data, cache = shared("data"), Cache(CACHE)
    footage = default.read_footage(data)
    clips, learnt = default.clips_of(footage, [int(fold)]), default.without_test_scenes(footage)
    plan = [(clip, item) for clip in clips for item in plan_corpus([clip.path], DAMAGES[clip.folder], cache)]
    with local_workers() as workers:
        build_corpus([item for _, item in plan], cache, workers, track)
        recipe = default.svr_recipe(default.network_for(learnt, cache, workers, track))
        examples = default.svr_examples(data, learnt, recipe, cache, workers, track)
        blind = replace(recipe, inputs=tuple(name for name in recipe.inputs if name not in NAMES))
        recipes = {"With ChipQA's features": recipe, "Without them": blind}
        models = {title: fit(examples, each) for title, each in recipes.items()}
        sized = fit(examples, recipe).model_copy(update={"ceiling": load_model("default").ceiling})
        write_whole(UNSEEN_MODEL, sized.to_bytes())
        for title, each in recipes.items():
            print(f"{title}: KoNViD, in five folds: SROCC {rated_srocc(examples, each):.3f}", flush=True)
        found = compare(models, plan, workers)
    if plot:
        write_whole(Path(plot), scatter_plot([_point(item, scores[0]) for _, item, scores in found if scores[0]]))


def _point(item, score):
    return Example(item.video.name, item.clean.stem, item.damage.kind, CORPUS, item.vmaf, np.empty(0)), score


if __name__ == "__main__":
    main(*sys.argv[1:])
