"""Running sums over row buffers: float32 in a row, float64 across rows."""

import numpy as np

from monitor.features.common.strips import MARGIN
from monitor.jit import helper, lean_kernel

ZERO, ONE = np.float32(0), np.float32(1)
MOMENTS = 6
"""The length of an array of moment sums: the count, then the sums of |x|, x, x², x³ and x⁴."""
SIDES = 5
"""The length of an array of two-sided sums: the count, Σ|x|, the count of x < 0, Σx² for x < 0, and Σx² for x > 0."""


@lean_kernel
def add_moments(rows: np.ndarray, width: int, sums: np.ndarray) -> None:
    for row in rows:
        add_row_moments(row, width, sums)


@helper
def add_row_moments(row: np.ndarray, width: int, sums: np.ndarray) -> None:
    absolute = first = second = third = fourth = ZERO
    for x in range(width):
        value = row[MARGIN + x]
        square = value * value
        absolute += abs(value)
        first += value
        second += square
        third += square * value
        fourth += square * square
    sums[0] += width
    sums[1] += absolute
    sums[2] += first
    sums[3] += second
    sums[4] += third
    sums[5] += fourth


@helper
def add_sides(samples: np.ndarray, first: int, others: np.ndarray, other: int, count: int, sums: np.ndarray) -> None:
    """Adds the products samples[first + i] * others[other + i], for i below `count`, to sums laid out as SIDES."""
    ours, theirs = np.uint64(first), np.uint64(other)  # unsigned, so not checked for a negative
    absolute = below = above = ZERO
    negatives = np.int32(0)
    for x in range(np.uint64(count)):
        value = samples[ours + x] * others[theirs + x]
        low, high = min(value, ZERO), max(value, ZERO)
        absolute += abs(value)
        negatives = np.int32(negatives + np.int32(value < ZERO))
        below += low * low
        above += high * high
    sums[0] += count
    sums[1] += absolute
    sums[2] += negatives
    sums[3] += below
    sums[4] += above


class BlockSides:
    """Computes two-sided sums (SIDES) for a row of blocks: of each block's samples, and of its four neighbour products.

    Neighbours wrap round the block's own edges. A block is laid out as one long row, which vectorises better.
    """

    def __init__(self, height: int, width: int, blocks: int = 1) -> None:
        self._blocks = blocks
        self._layers = np.zeros((3, height + 2, width + 2), np.float32)
        """A block with its edges wrapped round, the block with zeros between its rows, and all ones."""
        self._layers[2] = 1
        self._starts = np.array([self._layers[:2].size, width + 2, 1, 0, 2])
        """Offsets in `_layers`: of the ones, then of the neighbours to the left, above, above-left and above-right."""

    def __call__(self, plane: np.ndarray, left: int = 0) -> np.ndarray:
        """The sums of the blocks from column `left` on, shaped (blocks, 5, SIDES): the samples', then the products'."""
        sums = np.zeros((self._blocks, 5, SIDES))
        _add_blocks(plane, left, self._layers, self._layers.ravel(), self._starts, sums)
        return sums


@lean_kernel
def _add_blocks(
    plane: np.ndarray, left: int, layers: np.ndarray, flat: np.ndarray, starts: np.ndarray, sums: np.ndarray
) -> None:
    """`layers` and `flat` are the same memory."""
    wrapped, spaced, height, width = layers[0], layers[1], layers.shape[1] - 2, layers.shape[2] - 2
    for block in range(len(sums)):
        first = np.uint64(left + block * width)
        for y in range(-1, height):  # above the top row is the bottom one
            row, target = plane[y], wrapped[y + 1]
            for x in range(np.uint64(width)):
                target[x + np.uint64(1)] = spaced[y, x] = row[first + x]
            target[0], target[width + 1] = target[width], target[1]
        for index in range(starts.size):
            add_sides(flat, wrapped.size, flat, starts[index], height * (width + 2), sums[block, index])
            sums[block, index, 0] = height * width  # the zeros between rows do not count
