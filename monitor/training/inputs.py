"""Learns what stands between the features and the regressor: a scaling, and then a projection."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from sklearn.metrics.pairwise import rbf_kernel

from monitor.scoring.regressors import Scaling

_LEVELS = np.linspace(-4, 4, 33)
_SCENE_TOLERANCE = 0.5
_PILOT_ROWS, _PILOT_WIDTH, _PILOT_RIDGE = 4000, 0.5, 0.3
_LEAST_RELEVANCE = 0.5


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
    return (directions * np.sqrt(steepness / steepness.mean() + _LEAST_RELEVANCE))[:, ::-1]


def total_variance(inputs: np.ndarray) -> float:
    return float(inputs.var(axis=0).sum()) or 1.0


def shortened(values: np.ndarray) -> np.ndarray:
    """To five significant digits, which keeps the file small."""
    return np.char.mod("%.5g", values).astype(np.float64)
