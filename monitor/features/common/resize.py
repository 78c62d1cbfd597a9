"""Bicubic resizing (Keys, a = -0.75; centres aligned, edges repeated, no prefilter), and shrinking by area.

The features are defined on these very taps. Pillow's bicubic has others, and takes 13 times as long to halve 1080p.
"""

import numpy as np

from monitor.features.common.sums import MARGIN, row_buffer
from monitor.jit import kernel, lean_kernel

_OUTER_TAP = np.float32(-3 / 32)
_HALF = np.float32(0.5)


class Resizer:
    """Resizes the top left `size` of a plane into a float32 plane of its own, which each call overwrites."""

    def __init__(self, size: tuple[int, int], new_size: tuple[int, int]) -> None:
        self._width = size[1]
        self._rows, self._columns = _taps(size[0], new_size[0]), _taps(size[1], new_size[1])
        self._line = row_buffer(1, size[1])[0]
        self._result = np.empty(new_size, np.float32)

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        _resize(plane, self._width, *self._rows, *self._columns, self._line, self._result)
        return self._result


def _taps(size: int, new_size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each new sample, the places and weights of the four old ones."""
    position = (np.arange(new_size)[:, None] + 0.5) * size / new_size - 0.5
    places = np.floor(position) + np.arange(-1, 3)
    d = np.abs(places - position)
    weights = np.where(d <= 1, (1.25 * d - 2.25) * d * d + 1, -0.75 * (((d - 5) * d + 8) * d - 4))
    return np.clip(places, 0, size - 1).astype(np.uint32), weights.astype(np.float32)


@lean_kernel
def _resize(
    plane: np.ndarray,
    width: int,
    rows: np.ndarray,
    row_weights: np.ndarray,
    columns: np.ndarray,
    column_weights: np.ndarray,
    padded_line: np.ndarray,
    result: np.ndarray,
) -> None:
    line = padded_line[MARGIN:]
    for y in range(result.shape[0]):
        a, b, c, d = plane[rows[y, 0]], plane[rows[y, 1]], plane[rows[y, 2]], plane[rows[y, 3]]
        wa, wc, wd = row_weights[y, 0], row_weights[y, 2], row_weights[y, 3]
        for x in range(width):
            line[x] = _blend(np.float32(a[x]), np.float32(b[x]), np.float32(c[x]), np.float32(d[x]), wa, wc, wd)
        target = result[y]
        if width == 2 * target.size:
            padded_line[MARGIN - 1], line[width] = line[0], line[width - 1]
            _halve(padded_line[MARGIN - 1 :], target)
            continue
        for x in range(target.size):
            at, w = columns[x], column_weights[x]
            target[x] = _blend(line[at[0]], line[at[1]], line[at[2]], line[at[3]], w[0], w[2], w[3])


@lean_kernel
def _blend(
    a: np.float32, b: np.float32, c: np.float32, d: np.float32, wa: np.float32, wc: np.float32, wd: np.float32
) -> np.float32:
    """Written in differences, so that a flat area stays exactly flat."""
    return b + wa * (a - b) + wc * (c - b) + wd * (d - b)


@lean_kernel
def _halve(line: np.ndarray, target: np.ndarray) -> None:
    """The usual case, whose fixed taps vectorise."""
    for x in range(target.size):
        inner = line[2 * x + 1] + line[2 * x + 2]
        target[x] = _HALF * inner + _OUTER_TAP * (line[2 * x] + line[2 * x + 3] - inner)


def shrink_by(plane: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each whole block of factor × factor samples."""
    shrunk = np.empty((plane.shape[0] // factor, plane.shape[1] // factor), np.float32)
    _average_cells(np.ascontiguousarray(plane), float(factor), float(factor), shrunk)
    return shrunk


def shrink_to(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The whole plane on a grid of this shape. A sample on the border of two cells is shared between them."""
    shrunk = np.empty(shape, np.float32)
    _average_cells(np.ascontiguousarray(plane), plane.shape[0] / shape[0], plane.shape[1] / shape[1], shrunk)
    return shrunk


@kernel
def _average_cells(plane: np.ndarray, cell_height: float, cell_width: float, shrunk: np.ndarray) -> None:
    height, width = plane.shape
    band = np.empty(width, np.float32)
    before = np.zeros(width + 1)
    for row in range(shrunk.shape[0]):
        top, bottom = row * cell_height, (row + 1) * cell_height
        band[:] = 0
        for y in range(int(top), min(int(np.ceil(bottom)), height)):
            share = np.float32(min(y + 1, bottom) - max(y, top))
            line = plane[y]
            for x in range(width):
                band[x] += share * np.float32(line[x])
        total = 0.0
        for x in range(width):
            total += band[x]
            before[x + 1] = total
        up_to_left = 0.0
        for column in range(shrunk.shape[1]):
            right = (column + 1) * cell_width
            last = min(int(right), width - 1)
            up_to_right = before[last] + (right - last) * band[last]
            shrunk[row, column] = (up_to_right - up_to_left) / (cell_height * cell_width)
            up_to_left = up_to_right
