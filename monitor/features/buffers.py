"""Memory laid out so that the kernels' loops vectorise."""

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
