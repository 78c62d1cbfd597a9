"""Row buffers laid out so that loops vectorise, and running sums over them: float32 in a row, float64 across rows."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from monitor.jit import lean_kernel

MARGIN = 16
"""Spare samples on each side of a row. One cache line, so that the row itself stays aligned."""


def row_buffer(rows: int, width: int) -> np.ndarray:
    """Zeroed float32 rows. Sample x of a row is at MARGIN + x."""
    pitch = -(-width // MARGIN) * MARGIN + 2 * MARGIN
    memory = np.zeros(rows * pitch + MARGIN, np.float32)
    start = -memory.ctypes.data // 4 % MARGIN
    return memory[start : start + rows * pitch].reshape(rows, pitch)


def flattened(picture: np.ndarray) -> tuple[np.ndarray, int]:
    """A cropped or padded picture as one run of memory, and the distance between its rows, with no copy.

    numba cannot tell that the rows of such a picture are contiguous, and would not vectorise loops over them.
    """
    height, width = picture.shape
    if picture.strides[1] != picture.itemsize or picture.strides[0] < width * picture.itemsize:
        picture = np.ascontiguousarray(picture)
    pitch = picture.strides[0] // picture.itemsize
    return as_strided(picture, ((height - 1) * pitch + width,), (picture.itemsize,), writeable=False), pitch


@lean_kernel
def copy_row(source: np.ndarray, target: np.ndarray, width: int) -> None:
    for x in range(width):
        target[x] = source[x]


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
