"""Running sums over row buffers: float32 in a row, float64 across rows."""

import numpy as np

from monitor.features.common.strips import MARGIN
from monitor.jit import lean_kernel

ZERO, ONE = np.float32(0), np.float32(1)
MOMENTS = 6
"""The count, then the sums of |x|, x, x², x³ and x⁴."""
SIDES = 5
"""The count, then the sum of |x|, the count of x < 0, and the sums of x² below 0 and above it."""


@lean_kernel
def add_moments(rows: np.ndarray, width: int, sums: np.ndarray) -> None:
    for y in range(rows.shape[0]):
        absolute = first = second = third = fourth = ZERO
        for x in range(width):
            value = rows[y, MARGIN + x]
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


def _neighbours(pitch: int) -> list[int]:
    """How far back in memory a sample's neighbours are: to the left, above, above-left and above-right."""
    return [1, pitch, pitch + 1, pitch - 1]


def add_products(rows: np.ndarray, width: int, sums: np.ndarray) -> None:
    """The sides of each sample times each of its four neighbours. The first row is only what lies above the second."""
    pitch, samples = rows.shape[1], rows.ravel()
    rows[:, MARGIN - 1], rows[:, MARGIN + width] = rows[:, MARGIN + width - 1], rows[:, MARGIN]  # they wrap round
    starts = pitch + MARGIN - np.array(_neighbours(pitch))
    _add_sides(samples[pitch + MARGIN :], samples, starts, len(rows) - 1, pitch, width, sums[None])


class BlockSides:
    """For blocks that stand side by side: the sides of each, and of its four products, which wrap round its own edges.

    A block is laid out as one long row, since a short row would spend its time on the final additions.
    """

    def __init__(self, height: int, width: int, blocks: int = 1) -> None:
        self.shape = height, width
        self._samples = np.zeros((blocks, height + 2, width + 2), np.float32)  # the zeros between rows add nothing
        self._factors = np.ones((2, *self._samples.shape), np.float32)
        """The blocks with their edges wrapped round, and then ones."""
        self._starts = np.array([self._samples.size, *(width + 3 - back for back in _neighbours(width + 2))])

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        """blocks × 5 × SIDES."""
        (height, width), samples, wrapped = self.shape, self._samples, self._factors[0]
        samples[:, :height, :width] = wrapped[:, 1:-1, 1:-1] = plane.reshape(height, -1, width).swapaxes(0, 1)
        wrapped[:, 0] = wrapped[:, height]
        wrapped[:, :, 0], wrapped[:, :, -1] = wrapped[:, :, width], wrapped[:, :, 1]
        sums, layout = np.zeros((len(samples), 5, SIDES)), (len(samples), samples[0].size, height * (width + 2))
        _add_sides(samples.ravel(), self._factors.ravel(), self._starts, *layout, sums)
        sums[..., 0] = height * width
        return sums


@lean_kernel
def _add_sides(
    samples: np.ndarray, others: np.ndarray, starts: np.ndarray, rows: int, pitch: int, width: int, sums: np.ndarray
) -> None:
    """Of the samples times the others from each start. There are sums for each row, or one set for all."""
    for y in range(rows):
        for index in range(starts.size):
            ours, theirs = np.uint64(y * pitch), np.uint64(y * pitch + starts[index])
            absolute = negatives = below = above = ZERO
            for x in range(np.uint64(width)):
                value = samples[ours + x] * others[theirs + x]
                low = value if value < 0 else ZERO
                high = value - low
                absolute += abs(value)
                negatives += ONE if value < 0 else ZERO
                below += low * low
                above += high * high
            into = y % sums.shape[0]
            sums[into, index, 0] += width
            sums[into, index, 1] += absolute
            sums[into, index, 2] += negatives
            sums[into, index, 3] += below
            sums[into, index, 4] += above
