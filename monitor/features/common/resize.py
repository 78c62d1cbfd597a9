"""Bicubic resizing (Keys, a = -0.75; centres aligned, edges repeated, no prefilter), and shrinking by area.

The features are defined on these very taps. Pillow's bicubic has others, and takes 13 times as long to halve 1080p.
"""

import numpy as np

from monitor.features.common.strips import MARGIN, Strip, row_buffer
from monitor.jit import helper, kernel, lean_kernel

_OUTER_TAP = np.float32(-3 / 32)
_HALF = np.float32(0.5)


class Resizer:
    """Resizes the top left `size` of a plane, some rows at a time."""

    def __init__(self, size: tuple[int, int], new_size: tuple[int, int]) -> None:
        self._width = size[1]
        self._rows, self._weights = _taps(size[0], new_size[0])
        columns, weights = _taps(size[1], new_size[1])
        self._columns = (MARGIN + columns).astype(np.uint32), weights  # unsigned, so not checked for a negative
        self._line = row_buffer(1, size[1])[0]

    def source_rows(self, rows: range) -> range:
        return range(self._rows[rows.start, 0], self._rows[rows.stop - 1, -1] + 1)

    def __call__(self, plane: Strip, result: Strip, rows: range) -> None:
        """Fills these rows of `result` with the resized plane. `plane` must hold source_rows(rows)."""
        sources, weights = self._rows[rows.start : rows.stop] - plane.top, self._weights[rows.start : rows.stop]
        _resize(plane.buffer, self._width, sources, weights, *self._columns, self._line, result[rows])


def _taps(size: int, new_size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each resized sample along one axis, the indices and weights of the four source samples that make it."""
    position = (np.arange(new_size)[:, None] + 0.5) * size / new_size - 0.5
    places = np.floor(position) + np.arange(-1, 3)
    d = np.abs(places - position)
    weights = np.where(d <= 1, (1.25 * d - 2.25) * d * d + 1, -0.75 * (((d - 5) * d + 8) * d - 4))
    return np.clip(places, 0, size - 1).astype(np.int64), weights.astype(np.float32)


@lean_kernel
def _resize(
    plane: np.ndarray,
    width: int,
    rows: np.ndarray,
    row_weights: np.ndarray,
    columns: np.ndarray,
    column_weights: np.ndarray,
    line: np.ndarray,
    result: np.ndarray,
) -> None:
    new_width = columns.shape[0]
    for y in range(result.shape[0]):
        a, b, c, d = rows[y, 0], rows[y, 1], rows[y, 2], rows[y, 3]
        wa, wc, wd = row_weights[y, 0], row_weights[y, 2], row_weights[y, 3]
        for step in range(width):
            x = MARGIN + step
            line[x] = _blend(plane[a, x], plane[b, x], plane[c, x], plane[d, x], wa, wc, wd)
        if width == 2 * new_width:  # the usual case, whose fixed taps vectorise
            line[MARGIN - 1], line[MARGIN + width] = line[MARGIN], line[MARGIN + width - 1]
            for step in range(new_width):
                x = MARGIN + 2 * step
                inner = line[x] + line[x + 1]
                result[y, MARGIN + step] = _HALF * inner + _OUTER_TAP * (line[x - 1] + line[x + 2] - inner)
        else:
            for x in range(new_width):
                at, w = columns[x], column_weights[x]
                result[y, MARGIN + x] = _blend(line[at[0]], line[at[1]], line[at[2]], line[at[3]], w[0], w[2], w[3])


@helper
def _blend(a: float, b: float, c: float, d: float, wa: float, wc: float, wd: float) -> float:
    """The weighted mean of four samples, computed from differences so that a flat area stays exactly flat."""
    return b + wa * (a - b) + wc * (c - b) + wd * (d - b)


def shrink_by(plane: np.ndarray, factor: int) -> np.ndarray:
    """Shrinks a plane to the mean of each whole block of factor × factor samples."""
    shrunk = np.empty((plane.shape[0] // factor, plane.shape[1] // factor), np.float32)
    _average_cells(np.ascontiguousarray(plane), float(factor), float(factor), shrunk)
    return shrunk


def shrink_to(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Shrinks a plane to this shape by averaging areas. A sample on the border of two cells is shared between them."""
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
