"""The one look that is taken at every picture: a few rows from each band of it, reduced to a grid of cells."""

from dataclasses import dataclass

import numpy as np

from monitor.jit import kernel

BANDS, COLUMNS = 36, 64
WHITE = 219
"""Cells run from 0 for black to this, whatever the picture's range and depth."""
_ROWS = 8
"""Consecutive, so that combing shows in them."""
_TOOTH = 2


def _overlay_weights() -> np.ndarray:
    weights = np.full((BANDS, COLUMNS), 1 / (BANDS * COLUMNS), np.float32)
    weights[BANDS // 4 : -BANDS // 4, COLUMNS // 5 : -COLUMNS // 5] *= 4
    return weights.ravel()


OVERLAY_WEIGHTS = _overlay_weights()
"""Each cell's share of the picture, fourfold in the middle: logos and clocks keep to the edges, subjects do not."""


@dataclass(slots=True)
class Glance:
    time: float
    end: float
    """When the next picture is due."""
    keyframe: bool
    after_gap: bool
    cells: np.ndarray
    """Mean brightness, band after band."""
    combed: np.ndarray
    """The share of each cell that is brighter and darker by turns from row to row."""
    previous: np.ndarray
    """The cells of the picture before. Of this one, if it is the first."""
    step: float
    """The mean distance between the two."""


def measure(
    luma: np.ndarray, depth: int, full_range: bool, previous: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """A Glance's cells, combed and step."""
    cells, combed = np.empty(BANDS * COLUMNS, np.float32), np.empty(BANDS * COLUMNS, np.float32)
    gain, black = (WHITE / 255, 0.0) if full_range else (1.0, 16.0)
    return cells, combed, _measure(luma, depth - 8, gain, black, previous, cells, combed)


@kernel
def _measure(
    luma: np.ndarray, shift: int, gain: float, black: float, previous: np.ndarray, cells: np.ndarray, combed: np.ndarray
) -> float:
    height, width = luma.shape
    rows = np.empty((_ROWS, width), np.uint8)
    sums = np.empty(width, np.uint32)
    for band in range(BANDS):
        top = max(0, min((2 * band + 1) * height // (2 * BANDS) - _ROWS // 2, height - _ROWS))
        for row in range(_ROWS):
            source = np.ascontiguousarray(luma[min(top + row, height - 1)])
            for at in range(width):
                rows[row, at] = source[at] >> (shift & 15)
        for at in range(width):
            total, least, most = np.int16(rows[0, at]), np.int16(255), np.int16(-255)
            for row in range(1, _ROWS):
                total = np.int16(total + rows[row, at])
                rise = np.int16((np.int16(rows[row, at]) - np.int16(rows[row - 1, at])) * (1 if row % 2 else -1))
                least, most = min(least, rise), max(most, rise)
            sums[at] = total + (65536 if (least >= _TOOTH) | (most <= -_TOOTH) else 0)
        for column in range(COLUMNS):
            left = column * width // COLUMNS
            right = max((column + 1) * width // COLUMNS, left + 1)
            brightness = teeth = 0
            for at in range(left, right):
                brightness += sums[at] & 65535
                teeth += sums[at] >> 16
            cells[band * COLUMNS + column] = brightness * gain / (_ROWS * (right - left)) - black
            combed[band * COLUMNS + column] = teeth / (right - left)
    step = np.float32(0)
    for at in range(cells.size):
        step += abs(cells[at] - previous[at])
    return step / cells.size
