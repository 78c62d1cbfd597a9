"""The ChipQA paper's protocol: repeated 80/20 splits by scene, and the median of their results."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np

from monitor.errors import MonitorError
from monitor.pipeline.batch import Workers
from monitor.training.agreement import FEWEST_VIDEOS, Agreement, agreement, through_logistic
from monitor.training.corpus import Track, untracked
from monitor.training.examples import Example
from monitor.training.fitting import FEWEST_SCENES, Recipe, fit

ALL_KINDS = "all"
_TEST_SHARE = 0.2


@dataclass(frozen=True)
class Result:
    source: str
    kind: str
    videos: int
    median: Agreement


@dataclass(frozen=True)
class Evaluation:
    results: list[Result]
    predictions: list[tuple[Example, float]]
    """Each example's mean prediction over the splits that tested it."""


def evaluate(
    examples: Sequence[Example], recipe: Recipe, splits: int, workers: Workers, track: Track = untracked
) -> Evaluation:
    if len({example.scene for example in examples}) <= FEWEST_SCENES:
        raise MonitorError(f"an evaluation needs at least {FEWEST_SCENES + 1} scenes")
    predicted = np.empty((splits, len(examples)))
    finished = workers.run(range(splits), lambda split: partial(_predict_split, examples, recipe, split))
    for split, future in track(finished, splits, "Training and testing"):
        predicted[split] = future.result()
    found = defaultdict(list)
    for row in predicted:
        for group, measured in _agreements(examples, row):
            found[group].append(astuple(measured))
    if not found:
        raise MonitorError(f"too few videos: a fifth of the scenes must hold at least {FEWEST_VIDEOS}")
    results = [
        Result(source, kind, _count(examples, source, kind), Agreement(*np.median(found[source, kind], axis=0)))
        for source, kind in sorted(found, key=lambda group: (group[0], group[1] != ALL_KINDS, group[1]))
    ]
    tested = [(example, column) for example, column in zip(examples, predicted.T, strict=True) if any(column >= 0)]
    return Evaluation(results, [(example, float(np.nanmean(column))) for example, column in tested])


def scenes_to_test(examples: Sequence[Example], seed: int, split: int) -> set[str]:
    """A fifth of each source's scenes. A scene that two sources share is drawn once."""
    random = np.random.default_rng([seed, split])
    source_of = {example.scene: example.source for example in examples}
    chosen: set[str] = set()
    for source in sorted(set(source_of.values())):
        scenes = sorted(scene for scene in source_of if source_of[scene] == source)
        chosen.update(random.permutation(scenes)[: max(1, round(len(scenes) * _TEST_SHARE))].tolist())
    return chosen


def _predict_split(examples: Sequence[Example], recipe: Recipe, split: int) -> np.ndarray:
    """NaN for the examples that it learnt."""
    unseen = scenes_to_test(examples, recipe.seed, split)
    model = fit([example for example in examples if example.scene not in unseen], recipe)
    predicted = model.predict(np.array([example.mean for example in examples]))
    return np.where([example.scene in unseen for example in examples], predicted, np.nan)


def _agreements(examples: Sequence[Example], row: np.ndarray) -> Iterator[tuple[tuple[str, str], Agreement]]:
    for source in {example.source for example in examples}:
        chosen = [index for index, example in enumerate(examples) if example.source == source and row[index] >= 0]
        if len(chosen) < FEWEST_VIDEOS:
            continue
        predicted, labels = row[chosen], np.array([examples[index].label for index in chosen])
        mapped, kinds = through_logistic(predicted, labels), np.array([examples[index].kind for index in chosen])
        yield (source, ALL_KINDS), agreement(predicted, mapped, labels)
        for kind in set(kinds.tolist()):
            if FEWEST_VIDEOS <= (same := kinds == kind).sum() < len(kinds):
                yield (source, kind), agreement(predicted[same], mapped[same], labels[same])


def _count(examples: Sequence[Example], source: str, kind: str) -> int:
    return sum(example.source == source and kind in (ALL_KINDS, example.kind) for example in examples)
