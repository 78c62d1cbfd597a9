"""The running sums from which distributions are fitted. A row is summed in float32, and rows in float64."""

import numpy as np

from monitor.features.buffers import copy_row
from monitor.jit import lean_kernel

ZERO, ONE = np.float32(0), np.float32(1)
MOMENTS = 6
"""The count, then the sums of |x|, x, x², x³ and x⁴."""
SIDES = 5
"""The count, then the sum of |x|, the count of x < 0, and the sums of x² below 0 and above it."""
Sides = tuple[np.float32, np.float32, np.float32, np.float32]


@lean_kernel
def add_moments(row: np.ndarray, width: int, sums: np.ndarray) -> None:
    absolute = first = second = third = fourth = ZERO
    for x in range(width):
        value = row[x]
        square = value * value
        absolute += abs(value)
        first += value
        second += square
        third += square * value
        fourth += square * square
    _add(sums, width, (absolute, first, second, third, fourth))


@lean_kernel
def add_sides(row: np.ndarray, width: int, count: int, sums: np.ndarray) -> None:
    """`count` is how many of the samples are real. The others are zeros, which add nothing."""
    sides = (ZERO, ZERO, ZERO, ZERO)
    for x in range(width):
        sides = _with(sides, row[x])
    _add(sums, count, sides)


@lean_kernel
def add_products(
    row: np.ndarray, left: np.ndarray, above_left: np.ndarray, width: int, count: int, sums: np.ndarray
) -> None:
    """The sides of each sample times its neighbour to the left, above, above-left and above-right."""
    a = b = c = d = (ZERO, ZERO, ZERO, ZERO)
    for x in range(width):
        value = row[x]
        a = _with(a, value * left[x])
        b = _with(b, value * above_left[x + 1])
        c = _with(c, value * above_left[x])
        d = _with(d, value * above_left[x + 2])
    _add(sums[0], count, a)
    _add(sums[1], count, b)
    _add(sums[2], count, c)
    _add(sums[3], count, d)


def new_block_scratch(height: int, width: int) -> np.ndarray:
    """For blocks of this one size."""
    return np.zeros((2, (height + 1) * (width + 2) + 2), np.float32)


@lean_kernel
def add_block(plane: np.ndarray, left: int, height: int, width: int, scratch: np.ndarray, sums: np.ndarray) -> None:
    """The sides of a block (sums[0]) and of its four products (sums[1:]), wrapping round the block's own edges.

    The block is laid out as one long row, since a short row would spend its time on the final additions.
    """
    samples, neighbours, pitch = scratch[0], scratch[1], width + 2
    for y in range(height + 1):
        row = plane[(y - 1) % height, left:]
        copy_row(row, neighbours[y * pitch + 1 :], width)
        neighbours[y * pitch], neighbours[y * pitch + width + 1] = row[width - 1], row[0]
        if y > 0:
            copy_row(row, samples[(y - 1) * pitch :], width)
    add_sides(samples, height * pitch, height * width, sums[0])
    add_products(samples, neighbours[pitch:], neighbours, height * pitch, height * width, sums[1:])


@lean_kernel
def _with(sides: Sides, value: np.float32) -> Sides:
    negative = value < 0
    below, above = (value if negative else ZERO), (ZERO if negative else value)
    return (
        sides[0] + abs(value),
        sides[1] + (ONE if negative else ZERO),
        sides[2] + below * below,
        sides[3] + above * above,
    )


@lean_kernel
def _add(sums: np.ndarray, count: int, values: tuple[np.float32, ...]) -> None:
    sums[0] += count
    for index in range(len(values)):
        sums[index + 1] += values[index]
