"""Generalised Gaussian fits, by moment matching. Inputs hold the sums of sums.py along their last axis."""

import math
from typing import NamedTuple

import numpy as np

SHAPES = np.arange(200, 10_000) / 1000
_G1, _G2, _G3 = (np.array([math.gamma(k / shape) for shape in SHAPES.tolist()]) for k in (1, 2, 3))
_RATIO = _G2**2 / (_G1 * _G3)


def _borders(rising: np.ndarray) -> np.ndarray:
    """The midpoints between rising values. A sorted search among them gives the index of the nearest value."""
    return (rising[1:] + rising[:-1]) / 2


_SYMMETRIC_BORDERS, _ASYMMETRIC_BORDERS = _borders(-1 / _RATIO), _borders(_RATIO)


def divide(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Divides element by element, and gives 0 where the divisor is not positive."""
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 1e-30)


def ggd_shape(mean_absolute: np.ndarray, mean_square: np.ndarray, guard: float = 1e-6) -> np.ndarray:
    return SHAPES[np.searchsorted(_SYMMETRIC_BORDERS, -divide(mean_square, mean_absolute**2 + guard))]


def stat4(moments: np.ndarray) -> np.ndarray:
    """A generalised Gaussian's shape, the RMS, the skewness and the excess kurtosis, from sums laid out as MOMENTS."""
    absolute, m1, m2, m3, m4 = np.moveaxis(divide(moments[..., 1:], moments[..., :1]), -1, 0)
    variance = np.maximum(m2 - m1**2, 0)
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    shape = ggd_shape(absolute, m2)
    return np.stack([shape, np.sqrt(m2), divide(third, variance**1.5), divide(fourth, variance**2) - 3], axis=-1)


def ggd(sides: np.ndarray) -> np.ndarray:
    """A generalised Gaussian's shape, and the RMS, from sums laid out as SIDES."""
    count, absolute, _, below, above = np.moveaxis(sides, -1, 0)
    mean_square = divide(below + above, count)
    return np.stack([ggd_shape(divide(absolute, count), mean_square), np.sqrt(mean_square)], axis=-1)


class Asymmetric(NamedTuple):
    shape: np.ndarray
    mean: np.ndarray
    left_variance: np.ndarray
    right_variance: np.ndarray
    left_scale: np.ndarray
    right_scale: np.ndarray


def aggd(sides: np.ndarray) -> Asymmetric:
    """Fits an asymmetric generalised Gaussian to sums laid out as SIDES."""
    count, absolute, negatives, below, above = np.moveaxis(sides, -1, 0)
    left, right = divide(below, negatives), divide(above, count - negatives)
    lean = np.sqrt(divide(left, right))
    ratio = divide(absolute**2, count * (below + above)) * (lean**3 + 1) * (lean + 1) / (lean**2 + 1) ** 2
    nearest = np.where(right > 0, np.searchsorted(_ASYMMETRIC_BORDERS, ratio), 0)
    left_scale, right_scale = np.sqrt(np.stack([left, right]) * _G1[nearest] / _G3[nearest])
    mean = (right_scale - left_scale) * _G2[nearest] / _G1[nearest]
    return Asymmetric(SHAPES[nearest], mean, left, right, left_scale, right_scale)


def pair16(products: np.ndarray) -> np.ndarray:
    """16 features: the shape, mean and two variances of the asymmetric fit to each of four neighbour products."""
    return np.stack(aggd(products)[:4], axis=-1).reshape(*products.shape[:-2], 16)
