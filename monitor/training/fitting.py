"""Fits a model to examples: a scaling, then a projection, then the regressor."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.linalg
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.model_selection import GroupKFold
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from monitor.errors import MonitorError
from monitor.scoring.model import Curve, Layer, Mlp, Model, NetworkWeights, Penalty, Scaling, Svr
from monitor.training.data.examples import CORPUS, Example

MIN_SCENES = 3


@dataclass(frozen=True)
class Recipe:
    feature_set: str
    names: tuple[str, ...]
    regressor: Literal["svr", "mlp"] = "svr"
    dimensions: int | None = 80
    """The most directions that the projection keeps. None asks for no projection."""
    inputs: tuple[str, ...] = ()
    """If given, the regressor reads only these of the names, and no projection is learnt."""
    costs: tuple[float, ...] = (10, 30, 90)
    widths: tuple[float, ...] = (0.15, 0.25, 0.4)
    """The kernel's gamma, times the inputs' total variance. Each is tried with each cost."""
    epsilon: float = 3
    rated_weight: float = 2
    max_rows: int = 5500
    """Bounds the time to fit, and the model's size."""
    hidden_layers: tuple[int, ...] = (64, 32)
    seed: int = 0
    network: NetworkWeights | None = None
    base: str | None = None
    """A feature that is a score already, so that only its errors are learnt."""
    trust: float = 1
    """The share of the labels' spread, around the base, that is learnt. Less keeps more of the base's order."""
    response: Curve | None = None
    """With one, the labels are learnt whole, and this turns the regressor's output into a share of the base."""
    penalties: tuple[Penalty, ...] = ()

    @property
    def version(self) -> int:
        """The earliest format that can hold the model."""
        if self.response or self.penalties or (self.network and self.network.flaw_head):
            return 3
        return 2 if self.network or self.base else 1


@dataclass(frozen=True)
class _Rows:
    values: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    scenes: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "_Rows":
        return _Rows(self.values[chosen], self.labels[chosen], self.weights[chosen], self.scenes[chosen])


def fit(examples: Sequence[Example], recipe: Recipe) -> Model:
    """The SVR's parameters are searched by cross-validation over these examples' scenes, and nothing else."""
    if (scenes := len({example.scene for example in examples})) < MIN_SCENES:
        raise MonitorError(f"training needs at least {MIN_SCENES} scenes, and there are {scenes}")
    rows = _rows_of(examples, recipe, recipe.max_rows)
    scaling, projection, inputs = _prepare(rows, rows.values, recipe)
    regressor: Svr | Mlp
    if recipe.regressor == "mlp":
        regressor = _fit_mlp(inputs, rows, recipe)
    else:
        cost, width = _search(_rows_of(examples, recipe, min(len(examples), recipe.max_rows // 2)), recipe)
        regressor = _fit_svr(inputs.round(2), rows, recipe, cost, width)
    return Model(
        version=recipe.version,
        feature_set=recipe.feature_set,
        features=recipe.names,
        scaling=scaling,
        projection=projection,
        regressor=regressor,
        network=recipe.network,
        base=recipe.base,
        response=recipe.response,
        penalties=recipe.penalties,
    )


def _rows_of(examples: Sequence[Example], recipe: Recipe, most: int) -> _Rows:
    """Each example's mean, then as many single runs as there is room for: a window may hold either."""
    random = np.random.default_rng(recipe.seed)
    means = [(example, example.mean) for example in examples]
    runs = [(example, row) for example in examples if len(example.rows) > 1 for row in example.rows]
    chosen = [kind[index] for kind in (means, runs) for index in random.permutation(len(kind))][:most]
    values = np.array([row for _, row in chosen])
    bases = values[:, recipe.names.index(recipe.base)] if recipe.base and not recipe.response else 0
    labels = np.array([_before_penalties(example.label - example.penalty, row, recipe) for example, row in chosen])
    labels = labels - bases
    return _Rows(
        values,
        labels - (1 - recipe.trust) * (labels - labels.mean()),
        np.array([1 if example.source == CORPUS else recipe.rated_weight for example, _ in chosen]),
        np.array([example.scene for example, _ in chosen]),
    )


def _before_penalties(label: float, row: np.ndarray, recipe: Recipe) -> float:
    """A rating counts noise, banding and levels already, and the model's penalties will count them again."""
    features = dict(zip(recipe.names, row, strict=True))
    kept = math.prod(one(features[one.measure]).kept for one in recipe.penalties if one.measure in features)
    return min(label / kept, max(label, 100))


def _prepare(rows: _Rows, values: np.ndarray, recipe: Recipe) -> tuple[Scaling, np.ndarray | None, np.ndarray]:
    """Learns the scaling and the projection from `rows`, and applies them to `values`."""
    scaling = scaling_for(rows.values)
    if recipe.inputs:
        selection = np.eye(len(recipe.names))[:, [recipe.names.index(name) for name in recipe.inputs]]
        return scaling, selection, scaling(values) @ selection
    if recipe.dimensions is None:
        return scaling, None, scaling(values)
    projection = projection_for(recipe.names, scaling(rows.values), rows.labels, rows.scenes, recipe.dimensions)
    return scaling, projection, scaling(values) @ projection


def _search(rows: _Rows, recipe: Recipe) -> tuple[float, float]:
    errors = dict.fromkeys(itertools.product(recipe.costs, recipe.widths), 0.0)
    folds = min(3, len(set(rows.scenes)))
    if len(errors) == 1 or folds < 3:
        return sorted(errors)[len(errors) // 2]
    for learn, test in GroupKFold(folds).split(rows.values, groups=rows.scenes):
        inputs = _prepare(rows[learn], rows.values, recipe)[2]
        distances = euclidean_distances(inputs, inputs[learn], squared=True) / total_variance(inputs[learn])
        for width in recipe.widths:
            kernel = np.exp(-width * distances)
            for cost in recipe.costs:
                predicted = _solve(kernel[learn], rows[learn], recipe, cost).predict(kernel[test])
                errors[cost, width] += rows.weights[test] @ (predicted - rows.labels[test]) ** 2
    return min(errors, key=errors.__getitem__)


def _solve(kernel: np.ndarray, rows: _Rows, recipe: Recipe, cost: float) -> SVR:
    return SVR(kernel="precomputed", C=cost, epsilon=recipe.epsilon, tol=0.1).fit(kernel, rows.labels, rows.weights)


def _fit_svr(inputs: np.ndarray, rows: _Rows, recipe: Recipe, cost: float, width: float) -> Svr:
    gamma = width / total_variance(inputs)
    svr = _solve(np.exp(-gamma * euclidean_distances(inputs, squared=True)), rows, recipe, cost)
    if not len(svr.support_):
        raise MonitorError("the labels are all alike, so there is nothing to learn")
    return Svr(
        gamma=gamma,
        intercept=float(svr.intercept_[0]),
        coefficients=svr.dual_coef_[0].round(4),
        support_vectors=inputs[svr.support_],
    )


def _fit_mlp(inputs: np.ndarray, rows: _Rows, recipe: Recipe) -> Mlp:
    network = MLPRegressor(hidden_layer_sizes=recipe.hidden_layers, alpha=1, max_iter=500, random_state=recipe.seed)
    network.fit(inputs, (rows.labels - 50) / 25, rows.weights)
    network.coefs_[-1] *= 25
    network.intercepts_[-1] = network.intercepts_[-1] * 25 + 50
    layers = zip(network.coefs_, network.intercepts_, strict=True)
    return Mlp(layers=tuple(Layer(weights=shortened(weights), biases=shortened(biases)) for weights, biases in layers))


_LEVELS = np.linspace(-4, 4, 33)
_SCENE_TOLERANCE = 0.5
_PILOT_ROWS, _PILOT_WIDTH, _PILOT_RIDGE = 4000, 0.5, 0.3
_MIN_RELEVANCE = 0.5


def scaling_for(values: np.ndarray) -> Scaling:
    """Standardises logarithms, so that a projection can take ratios of features, such as of one at two scales."""
    typical = np.maximum(np.median(np.abs(values), axis=0), 1e-3 * np.abs(values).max(axis=0) + 1e-12)
    # asinh is a logarithm far from 0, and a straight line through it.
    unit = typical * np.where(values.min(axis=0) >= 0, 0.04, 1)
    logs = np.arcsinh(values / unit)
    at_levels = logs.mean(axis=0) + _LEVELS[:, None] * np.maximum(logs.std(axis=0), 1e-3)
    return Scaling(quantiles=shortened((np.sinh(at_levels) * unit).T), levels=_LEVELS)


def projection_for(
    names: Sequence[str], scaled: np.ndarray, labels: np.ndarray, scenes: np.ndarray, dimensions: int
) -> np.ndarray:
    projection = _blind_to_mirroring(names)
    projection = projection @ _against_scenes(scaled @ projection, scenes)
    projection = projection @ _by_relevance((scaled @ projection)[:_PILOT_ROWS], labels[:_PILOT_ROWS])
    return shortened(projection[:, :dimensions] / np.sqrt(total_variance(scaled @ projection) / projection.shape[1]))


def _blind_to_mirroring(names: Sequence[str]) -> np.ndarray:
    """A flip swaps the two diagonals' features, so only their mean is kept."""
    merged = np.array([name.replace("above_right", "above_left") for name in names])
    members = merged[:, None] == np.unique(merged)
    return members / members.sum(axis=0)


def _against_scenes(values: np.ndarray, scenes: np.ndarray) -> np.ndarray:
    """Shrinks the directions in which scenes differ, which are content and not damage."""
    names, index = np.unique(scenes, return_inverse=True)
    centres = np.array([values[index == scene].mean(axis=0) for scene in range(len(names))])
    within, between = np.cov(values - centres[index], rowvar=False), np.cov(centres, rowvar=False)
    if not within.any():  # each scene has one row, so content cannot be told from damage
        return np.eye(len(within))
    spreads, directions = scipy.linalg.eigh(within, between + _SCENE_TOLERANCE * np.eye(len(within)))
    return directions * np.maximum(spreads, 1e-4 * spreads.max()) ** -0.2  # or the few widest would drown the rest


def _by_relevance(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Stretches the directions along which a pilot fit is steepest, and puts them first."""
    kernel = rbf_kernel(values, gamma=_PILOT_WIDTH / total_variance(values))
    weights = scipy.linalg.solve(kernel + _PILOT_RIDGE * np.eye(len(kernel)), labels - labels.mean(), assume_a="pos")
    slopes = kernel @ (weights[:, None] * values) - (kernel @ weights)[:, None] * values
    powers, directions = np.linalg.eigh(slopes.T @ slopes)
    steepness = np.sqrt(np.maximum(powers, 1e-12))
    return (directions * np.sqrt(steepness / steepness.mean() + _MIN_RELEVANCE))[:, ::-1]


def total_variance(inputs: np.ndarray) -> float:
    return float(inputs.var(axis=0).sum()) or 1.0


def shortened(values: np.ndarray, digits: int = 5) -> np.ndarray:
    """To so many significant digits, which keeps the file small."""
    return np.char.mod(f"%.{digits}g", values).astype(np.float64)
