"""Tells which corners lie on a codec's block grid. After scaling the grid has another period, which is searched for."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.jit import helper, kernel

MACROBLOCK = 16
_SCALINGS = (2 / 3, 1 / 2, 3 / 4, 1 / 3, 3 / 2, 4 / 3, 2)
_UPSTREAM_SIZES = ((2160, 3840), (1080, 1920), (1080, 1440), (720, 1280), (576, 720), (480, 720), (540, 960))
_SMALLEST_PERIOD, _LARGEST_PERIOD = 5, 44
LUMA_SLACK, CHROMA_SLACK = 0.6, 1.1
"""Pixels by which a corner may miss a line of the grid."""


class Tally(NamedTuple):
    """For each grid, the weight of the corners that lie on it, halfway between its lines, and elsewhere."""

    on: np.ndarray
    halfway: np.ndarray
    off: np.ndarray


@lru_cache(maxsize=8)
def grids(height: int, width: int) -> np.ndarray:
    """The height and width that a macroblock from upstream may have in this picture. The first row is unscaled."""
    upstream = [(height, width)]
    for scaling in _SCALINGS:
        upstream += [(rows, columns) for rows in _before(height, scaling) for columns in _before(width, scaling)]
    upstream += [size if width >= height else size[::-1] for size in _UPSTREAM_SIZES]
    periods = MACROBLOCK * np.array([height, width]) / np.array(list(dict.fromkeys(upstream)))
    return periods[((periods >= _SMALLEST_PERIOD) & (periods <= _LARGEST_PERIOD)).all(axis=1)].astype(np.float32)


def _before(side: int, scaling: float) -> list[int]:
    """The even sides that the scaling turns into this one, once the result has been rounded to an even number."""
    least = 2 * max(int(np.ceil((side - 1) / scaling / 2)), 1)
    return list(range(least, int(np.ceil((side + 2) / scaling)), 2)) or [least]


def tally(corners: np.ndarray, weights: np.ndarray, periods: np.ndarray, slack: float) -> Tally:
    y, x = (corners[:, axis].astype(np.float32) for axis in (0, 1))
    return Tally(*_tally(y, x, weights.astype(np.float32), periods, np.float32(slack)))


def on_grid(corners: np.ndarray, period: np.ndarray, slack: float) -> np.ndarray:
    """A mask of the corners."""
    places = corners[:, :2]
    return np.asarray((np.abs(places - np.rint(places / period) * period) < slack).all(axis=1))


@kernel
def _tally(y: np.ndarray, x: np.ndarray, weights: np.ndarray, periods: np.ndarray, slack: np.float32) -> np.ndarray:
    sums = np.empty((3, len(periods)), np.float32)
    for grid in range(len(periods)):
        tall, wide = periods[grid, 0], periods[grid, 1]
        half_tall, half_wide = tall * np.float32(0.5), wide * np.float32(0.5)
        on = on_halves = every = np.float32(0)
        for at in range(weights.size):
            every += weights[at]
            on += weights[at] * (max(_miss(y[at], tall), _miss(x[at], wide)) < slack)
            on_halves += weights[at] * (max(_miss(y[at], half_tall), _miss(x[at], half_wide)) < slack)
        sums[0, grid], sums[1, grid], sums[2, grid] = on, on_halves - on, every - on_halves
    return sums


@helper
def _miss(place: float, period: float) -> float:
    """Pixels to the nearest line."""
    miss: float = abs(place - np.rint(place / period) * period)
    return miss
