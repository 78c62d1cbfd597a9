"""The pair models' accuracy, in five folds by scene: python -m benchmarks.accuracy.pairs"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.folds import clean_clips, held_out, rated_clips
from benchmarks.support import CACHE
from monitor.pipeline.files.batch import local_workers
from monitor.training.data.cache import Cache
from monitor.training.data.examples import CORPUS
from monitor.training.evaluation import srocc
from monitor.training.pairs import COPY, FLAWED_SOURCE, as_example, measure_pairs, recipe_for


def main():
    with local_workers() as workers:
        found = [each for each in measure_pairs(clean_clips(), rated_clips(), Cache(CACHE), workers) if each[1].values]
    pairs, scores = [pair for _, pair in found], {}
    for feature_set, title in (("onestep", "1stepVQA"), ("onestep-r", "1stepVQA-R")):
        recipe = recipe_for(feature_set)
        examples = [as_example(origin, pair, recipe.names) for origin, pair in found]
        scores[title] = held_out(examples, recipe)
        if recipe.base:
            plain = replace(recipe_for("onestep-r"), names=tuple(name for name in recipe.names if name != recipe.base))
            scores["the same with no base"] = held_out([as_example(*each, plain.names) for each in found], plain)
    trained = set(scores)
    scores["GSTI"] = -np.array([pair.gsti for pair in pairs], float)
    scores["FSIM"] = 1 - np.array([pair.values[-1] for pair in pairs])
    scores["VMAF against the source"] = np.array([pair.vmaf for pair in pairs], float)

    labels, kinds = np.array([pair.label for pair in pairs]), np.array([pair.kind for pair in pairs])
    flawed, generated = kinds == FLAWED_SOURCE, np.array([example.source == CORPUS for example in examples])
    groups = {
        "clean source": ~flawed & (kinds != COPY),
        "two generations": flawed & generated,
        "rated source": flawed & ~generated,
        "all flawed sources": flawed,
    }
    ladders = defaultdict(list)
    for index in np.flatnonzero(kinds == "h264"):
        ladders[examples[index].scene].append(index)

    print("SROCC with the labels: " + ", ".join(f"{name} ({chosen.sum()} pairs)" for name, chosen in groups.items()))
    for title, values in scores.items():
        figures = "".join(f"{srocc(values[chosen], labels[chosen]):7.3f}" for chosen in groups.values())
        ordered = sum((np.diff(values[rungs]) < 0).all() for rungs in ladders.values())
        rmse = f"; RMSE {np.sqrt(np.mean((values - labels) ** 2)):.1f}" if title in trained else ""
        print(f"{title:24}{figures}   orders {ordered} of {len(ladders)} ladders{rmse}")


if __name__ == "__main__":
    main()
