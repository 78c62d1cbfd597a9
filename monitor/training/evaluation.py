"""The ChipQA paper's protocol: repeated 80/20 splits by scene, how well predictions follow labels, and a plot."""

import io
import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import curve_fit
from scipy.special import expit
from scipy.stats import rankdata

from monitor.errors import MonitorError
from monitor.pipeline.files.batch import Workers
from monitor.training.data.corpus import Track, untracked
from monitor.training.data.examples import CORPUS, Example
from monitor.training.fitting import MIN_SCENES, Recipe, fit

MIN_VIDEOS = 3
_LOGISTIC_PARAMETERS = 5


@dataclass(frozen=True)
class Agreement:
    srocc: float
    lcc: float
    rmse: float


def srocc(predicted: np.ndarray, labels: np.ndarray) -> float:
    return _correlation(rankdata(predicted), rankdata(labels))


def agreement(predicted: np.ndarray, mapped: np.ndarray, labels: np.ndarray) -> Agreement:
    """`mapped` is the predictions after the logistic."""
    rmse = float(np.sqrt(np.mean((mapped - labels) ** 2)))
    return Agreement(srocc(predicted, labels), _correlation(mapped, labels), rmse)


def through_logistic(predicted: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The predictions on the labels' scale, by the five-parameter logistic, or by a line if that cannot be fitted."""
    if not predicted.std():
        return np.full(len(labels), labels.mean())
    x = (predicted - predicted.mean()) / predicted.std()
    slope = float(np.mean(x * labels))
    if len(x) > 2 * _LOGISTIC_PARAMETERS:
        with warnings.catch_warnings(action="ignore"):
            try:
                start = [labels.std(), 1, 0, slope / 2, labels.mean()]
                return _logistic(x, *curve_fit(_logistic, x, labels, start, ftol=1e-5, maxfev=5000)[0])
            except RuntimeError:
                pass
    return slope * x + labels.mean()


def _logistic(x: np.ndarray, height: float, steepness: float, middle: float, slope: float, offset: float) -> np.ndarray:
    return height * (expit(steepness * (x - middle)) - 0.5) + slope * x + offset


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if a.std() > 1e-9 and b.std() > 1e-9 else 0.0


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
    if len({example.scene for example in examples}) <= MIN_SCENES:
        raise MonitorError(f"an evaluation needs at least {MIN_SCENES + 1} scenes")
    predicted = np.empty((splits, len(examples)))
    finished = workers.run(range(splits), lambda split: partial(_predict_split, examples, recipe, split))
    for split, future in track(finished, splits, "Training and testing"):
        predicted[split] = future.result()
    found = defaultdict(list)
    for row in predicted:
        for group, measured in _agreements(examples, row):
            found[group].append(astuple(measured))
    if not found:
        raise MonitorError(f"too few videos: a fifth of the scenes must hold at least {MIN_VIDEOS}")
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
        if len(chosen) < MIN_VIDEOS:
            continue
        predicted, labels = row[chosen], np.array([examples[index].label for index in chosen])
        mapped, kinds = through_logistic(predicted, labels), np.array([examples[index].kind for index in chosen])
        yield (source, ALL_KINDS), agreement(predicted, mapped, labels)
        for kind in set(kinds.tolist()):
            if MIN_VIDEOS <= (same := kinds == kind).sum() < len(kinds):
                yield (source, kind), agreement(predicted[same], mapped[same], labels[same])


def _count(examples: Sequence[Example], source: str, kind: str) -> int:
    return sum(example.source == source and kind in (ALL_KINDS, example.kind) for example in examples)


def scatter_plot(predictions: Sequence[tuple[Example, float]]) -> bytes:
    """A PNG, with a panel for each source of labels."""
    sources = sorted({example.source for example, _ in predictions})
    figure = Figure(figsize=(4.6 * len(sources), 5.4), layout="constrained")
    for axes, source in zip(figure.subplots(1, len(sources), squeeze=False)[0], sources, strict=True):
        own = [(example, score) for example, score in predictions if example.source == source]
        for kind, marker in zip(sorted({example.kind for example, _ in own}), itertools.cycle("os^vDPX")):
            points = [(example.label, score) for example, score in own if example.kind == kind]
            axes.scatter(*zip(*points, strict=True), s=12, alpha=0.6, marker=marker, linewidths=0, label=_plain(kind))
        axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        title, label = ("Damaged clips", "VMAF") if source == CORPUS else (Path(source).name, "Rating, as 0 to 100")
        axes.set(title=_plain(title), xlabel=label, ylabel="Score, on unseen scenes", xlim=(-5, 110), ylim=(-5, 105))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize="small", frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def _plain(text: str) -> str:
    """Matplotlib reads $ as the start of a formula."""
    return text.replace("$", r"\$")
