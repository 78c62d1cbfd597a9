"""The one look that is taken at every picture: a few rows from each band of it, reduced to a grid of cells."""

from dataclasses import dataclass

import numpy as np

from monitor.jit import kernel

BANDS, COLUMNS = 36, 64
WHITE = 219
"""Cells run from 0 for black to this, whatever the picture's range and depth."""
_ROWS = 8
"""Consecutive, so that combing shows in them."""
_SPAN = 16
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
    if luma.shape[0] < _ROWS or luma.shape[1] < _SPAN:
        luma = np.pad(luma, ((0, _ROWS), (0, _SPAN)), "edge")
    cells, combed = np.empty(BANDS * COLUMNS, np.float32), np.empty(BANDS * COLUMNS, np.float32)
    gain, black = (WHITE / 255, 0.0) if full_range else (1.0, 16.0)
    return cells, combed, _measure(luma, depth - 8, gain, black, previous, cells, combed)


@kernel
def _measure(
    luma: np.ndarray, shift: int, gain: float, black: float, previous: np.ndarray, cells: np.ndarray, combed: np.ndarray
) -> float:
    height, width = luma.shape
    sums = np.empty(width, np.uint32)
    # Unsigned, so that indexing needs no check for a negative.
    lefts = (np.arange(COLUMNS) * (width - _SPAN) // (COLUMNS - 1)).astype(np.uint32)
    for band in range(BANDS):
        top = band * (height - _ROWS) // (BANDS - 1)
        _down_the_rows(luma[top : top + _ROWS], shift, sums)
        for column in range(COLUMNS):
            total = 0
            for offset in range(_SPAN):
                total += sums[lefts[column] + offset]
            cells[band * COLUMNS + column] = (total & 65535) * (gain / (_ROWS * _SPAN)) - black
            combed[band * COLUMNS + column] = (total >> 16) / _SPAN
    step = np.float32(0)
    for at in range(cells.size):
        step += abs(cells[at] - previous[at])
    return step / cells.size


@kernel
def _down_the_rows(rows: np.ndarray, shift: int, sums: np.ndarray) -> None:
    """For each column of pixels: its sum, plus 65536 if it rises and falls by turns all the way."""
    i16, view = np.int16, np.ascontiguousarray
    r0, r1, r2, r3 = view(rows[0]), view(rows[1]), view(rows[2]), view(rows[3])
    r4, r5, r6, r7 = view(rows[4]), view(rows[5]), view(rows[6]), view(rows[7])
    shift = shift & 15 if rows.itemsize > 1 else 0
    for at in range(sums.size):
        a, b, c, d = r0[at] >> shift, r1[at] >> shift, r2[at] >> shift, r3[at] >> shift
        e, f, g, h = r4[at] >> shift, r5[at] >> shift, r6[at] >> shift, r7[at] >> shift
        rises = i16(b - a), i16(b - c), i16(d - c), i16(d - e), i16(f - e), i16(f - g), i16(h - g)
        combed = (min(rises) >= i16(_TOOTH)) | (max(rises) <= i16(-_TOOTH))
        sums[at] = np.uint16(a + b + c + d + e + f + g + h) | combed << 16
