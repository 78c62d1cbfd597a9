"""What detectors are shown.

A picture is reduced to a grid of cells: BANDS from top to bottom, by COLUMNS. Each cell is the mean of a small patch of
pixels. Its values are called levels, and are on the scale of 8-bit video in limited range.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.intrinsics import prefetch, sum_from, top_byte, weighted_sum
from monitor.jit import helper, kernel, lean_kernel
from monitor.media.events import BitstreamError, PictureGap, Skip, Sound, SoundDue, VideoStats
from monitor.media.planes import FlatPlane

BANDS, COLUMNS = 36, 64
WHITE = 219
"""Luma cells run from 0 for black to this, whatever the picture's range and depth."""
MAX_CHROMA = 112
"""Chroma cells run from minus this to this, with 0 for grey, whatever the picture's range and depth."""
CELL_HEIGHT, CELL_WIDTH = 7, 16
"""The pixels of luma that a cell is measured from. Its rows are consecutive, so that combing shows in them."""
_CHROMA_ROWS, _CHROMA_SPAN = 2, 8
_MIN_CHROMA_WIDTH = 128
"""Samples. A narrower plane is enlarged, or each cell would mix the colours of much of the picture."""


def _overlay_weights() -> np.ndarray:
    weights = np.full((BANDS, COLUMNS), 1 / (BANDS * COLUMNS), np.float32)
    weights[BANDS // 4 : -BANDS // 4, COLUMNS // 5 : -COLUMNS // 5] *= 4
    weights[: BANDS // 7] *= 0.25
    weights[-(BANDS // 7) :] *= 0.25
    return weights.ravel()


OVERLAY_WEIGHTS = _overlay_weights()
"""Each cell's share of the picture, but more in the middle, where subjects are, and less where tickers run."""


class Corners(NamedTuple):
    """The corners of blocks in a picture. A row is a y and an x in pixels of luma, and a strength in 8-bit levels."""

    luma: np.ndarray
    chroma: np.ndarray
    flatness: float = 0.0
    """The share of the pixels that are within a level of their neighbour."""


@dataclass(slots=True)
class FrameSummary:
    """One decoded picture."""

    time: float
    """Media seconds."""
    end: float
    """When the next picture is due."""
    redrawn: bool
    """A keyframe after other frames. It changes a little everywhere, even if nothing moved."""
    after_gap: bool
    """The picture before this one was not decoded."""
    cells: np.ndarray
    """Each cell's mean luma, band after band."""
    combs: np.ndarray
    """How much brighter each cell's even rows are than its odd rows."""
    previous: np.ndarray
    """The cells of the previous picture. The first picture has its own here."""
    step: float
    """The mean difference between `cells` and `previous`, in levels."""
    height: int
    width: int
    """The picture's size, in pixels."""
    chroma: np.ndarray
    """The mean Cb (row 0) and Cr (row 1) of each cell. See MAX_CHROMA."""
    spared: int = 0
    """How many frames between `previous` and this picture were left undecoded."""
    corners: Corners | None = None
    """Only of the few pictures a second that are read in full."""
    broken: np.ndarray | None = None
    """The cells in which breakup was found, as a mask of the shape (BANDS, COLUMNS)."""
    cut: bool = False
    """The picture starts another scene."""
    present: set[str] = field(default_factory=set)
    """The kinds of fault that earlier detectors have found in this picture."""

    @property
    def frames_apart(self) -> float:
        """About how many frames' change lies between `previous` and `cells`. Change grows more slowly than time."""
        return math.sqrt(1 + self.spared)

    @property
    def frame_step(self) -> float:
        """About the step from the frame before, whether or not that was spared."""
        return self.step / self.frames_apart


Observation = FrameSummary | PictureGap | Skip | Sound | SoundDue | BitstreamError | VideoStats
"""What a detector is shown: a reader's events, with a FrameSummary in place of each Picture."""


class LumaCells(NamedTuple):
    cells: np.ndarray
    combs: np.ndarray


def measure(luma: FlatPlane, depth: int, full_range: bool) -> LumaCells:
    """A FrameSummary's cells and combs, from a luma plane of `depth` bits."""
    if luma.height < CELL_HEIGHT or luma.width < CELL_WIDTH:
        luma = FlatPlane.copy_of(np.pad(luma.rows, ((0, CELL_HEIGHT), (0, CELL_WIDTH)), "edge"))
    cells, combs = np.empty(BANDS * COLUMNS, np.float32), np.empty(BANDS * COLUMNS, np.float32)
    gain, black = (WHITE / 255, 0.0) if full_range else (1.0, 16.0)
    sums, teeth = np.empty(luma.width, np.int16), np.empty(luma.width, np.int16)
    _measure(luma.samples, luma.pitch, luma.height, depth - 8, gain, black, sums, teeth, cells, combs)
    return LumaCells(cells, combs)


def measure_chroma(cb: FlatPlane, cr: FlatPlane, depth: int, full_range: bool) -> np.ndarray:
    """A FrameSummary's chroma, from planes of any subsampling."""
    chroma = np.empty((2, BANDS * COLUMNS), np.float32)
    gain = 2 * MAX_CHROMA / 255 if full_range else 1.0
    for row, plane in enumerate((cb, cr)):
        if plane.height < _CHROMA_ROWS or plane.width < _MIN_CHROMA_WIDTH:
            wider = math.ceil(_MIN_CHROMA_WIDTH / plane.width)
            plane = FlatPlane.copy_of(plane.rows.repeat(_CHROMA_ROWS, 0).repeat(wider, 1))
        _measure_chroma(*plane, depth - 8, gain, chroma[row])
    return chroma


@kernel
def distance(first: np.ndarray, second: np.ndarray) -> float:
    """The mean difference between two pictures' cells, in levels."""
    total = np.float32(0)
    for at in range(first.size):
        total += abs(first[at] - second[at])
    return float(total / first.size)


@kernel
def share_changed(first: np.ndarray, second: np.ndarray, weights: np.ndarray, by: float) -> float:
    """The weighted share of the cells that differ by more than `by` levels."""
    share, least = np.float32(0), np.float32(by)
    for at in range(first.size):
        share += weights[at] * (abs(first[at] - second[at]) > least)
    return float(share)


@lean_kernel
def count_between(cells: np.ndarray, low: float, high: float) -> int:
    """How many of the cells lie from `low` to `high`."""
    count, least, most = 0, np.float32(low), np.float32(high)
    for at in range(cells.size):
        count += (cells[at] >= least) & (cells[at] <= most)
    return count


@lean_kernel
def _measure(
    luma: np.ndarray,
    pitch: int,
    height: int,
    shift: int,
    gain: float,
    black: float,
    sums: np.ndarray,
    teeth: np.ndarray,
    cells: np.ndarray,
    combs: np.ndarray,
) -> None:
    for band in range(BANDS):
        top, next_top = _top(band, height, CELL_HEIGHT) & ~1, _top(band + 1, height, CELL_HEIGHT) & ~1  # in one field
        _down_the_rows(luma[top * pitch :], pitch, shift, sums, teeth)
        for column in range(COLUMNS):
            left = _left(column, sums.size, CELL_WIDTH)
            for row in range(CELL_HEIGHT):  # the processor cannot foresee the jump to the next band
                prefetch(luma, (next_top + row) * pitch + left)
            cells[band * COLUMNS + column] = sum_from(sums, left, CELL_WIDTH) * (gain / (12 * CELL_WIDTH)) - black
            combs[band * COLUMNS + column] = sum_from(teeth, left, CELL_WIDTH) * (gain / (16 * CELL_WIDTH))


@helper
def _top(band: int, height: int, cell_height: int) -> int:
    return band * (height - cell_height) // (BANDS - 1)


@helper
def _left(column: int, width: int, cell_width: int) -> np.uint32:
    """The first pixel of a column's cell. It is unsigned, which is quicker."""
    return np.uint32(np.uint32(column * (width - cell_width)) // np.uint32(COLUMNS - 1))


@helper
def _down_the_rows(rows: np.ndarray, pitch: int, shift: int, sums: np.ndarray, teeth: np.ndarray) -> None:
    """For each column of pixels: `sums` gets 12 times its mean, and `teeth` 16 times its even rows less its odd ones.

    The weights of `teeth` are tapered, so that a slope or a curve gives 0. All weights are symmetric, or vertical
    motion would pass for combing.
    """
    r0, r1, r2, r3 = rows, rows[pitch:], rows[2 * pitch :], rows[3 * pitch :]
    r4, r5, r6 = rows[4 * pitch :], rows[5 * pitch :], rows[6 * pitch :]
    for at in range(sums.size):
        a, b, c, d = top_byte(r0[at], shift), top_byte(r1[at], shift), top_byte(r2[at], shift), top_byte(r3[at], shift)
        e, f, g = top_byte(r4[at], shift), top_byte(r5[at], shift), top_byte(r6[at], shift)
        sums[at] = weighted_sum((a, b, c, d, e, f, g), (1, 2, 2, 2, 2, 2, 1))
        comb = weighted_sum((a, b, c, d, e, f, g), (1, -4, 7, -8, 7, -4, 1))
        # Combs differ between every two rows. Graphics and doubled lines differ between every other two.
        most = min(weighted_sum((apart(c, d), apart(e, f)), (8, 8)), weighted_sum((apart(b, c), apart(d, e)), (8, 8)))
        teeth[at] = min(max(comb, np.int16(-most)), most)


@helper
def apart(first: np.uint8, second: np.uint8) -> np.uint8:
    """abs(first - second), in a kernel."""
    return np.uint8(max(first, second) - min(first, second))


@lean_kernel
def _measure_chroma(
    plane: np.ndarray, pitch: int, height: int, width: int, shift: int, gain: float, cells: np.ndarray
) -> None:
    scale, grey = np.float32(gain / (_CHROMA_ROWS * _CHROMA_SPAN << shift)), np.float32(128 * gain)
    for band in range(BANDS):
        top, later_top = _top(band, height, _CHROMA_ROWS), _top(band + 2, height, _CHROMA_ROWS)
        for column in range(COLUMNS):
            left, total = _left(column, width, _CHROMA_SPAN), 0
            for row in range(_CHROMA_ROWS):
                prefetch(plane, (later_top + row) * pitch + left)
                total += sum_from(plane, (top + row) * pitch + left, _CHROMA_SPAN)
            cells[band * COLUMNS + column] = np.int32(total) * scale - grey
