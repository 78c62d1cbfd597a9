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
    absolute = negatives = below = above = ZERO
    for x in range(np.uint64(count)):
        value = samples[ours + x] * others[theirs + x]
        low = value if value < 0 else ZERO
        high = value - low
        absolute += abs(value)
        negatives += ONE if value < 0 else ZERO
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
        self.shape = height, width
        self._samples = np.zeros((blocks, height + 2, width + 2), np.float32)  # the zeros between rows add nothing
        self._factors = np.ones((2, *self._samples.shape), np.float32)
        """What samples are multiplied by: [0] is the blocks with their edges wrapped round, and [1] is all ones."""
        self._starts = np.array([self._samples.size, width + 2, 1, 0, 2])
        """Offsets in `_factors`: of the ones, then of the neighbours to the left, above, above-left and above-right."""

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        """The sums of each block in `plane`, with the shape (blocks, 5, SIDES): the samples', then the products'."""
        (height, width), samples, wrapped = self.shape, self._samples, self._factors[0]
        samples[:, :height, :width] = wrapped[:, 1:-1, 1:-1] = plane.reshape(height, -1, width).swapaxes(0, 1)
        wrapped[:, 0] = wrapped[:, height]
        wrapped[:, :, 0], wrapped[:, :, -1] = wrapped[:, :, width], wrapped[:, :, 1]
        sums = np.zeros((len(samples), 5, SIDES))
        _add_blocks(samples.ravel(), self._factors.ravel(), self._starts, height * (width + 2), sums)
        sums[..., 0] = height * width
        return sums


@lean_kernel
def _add_blocks(samples: np.ndarray, factors: np.ndarray, starts: np.ndarray, count: int, sums: np.ndarray) -> None:
    for block in range(len(sums)):
        first = block * samples.size // len(sums)
        for index in range(starts.size):
            add_sides(samples, first, factors, first + starts[index], count, sums[block, index])
