"""Shrinking a plane by averaging over areas."""

import numpy as np

from monitor.jit import kernel


def shrink_by(plane: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each whole block of factor × factor samples."""
    shrunk = np.empty((plane.shape[0] // factor, plane.shape[1] // factor), np.float32)
    _average_cells(np.ascontiguousarray(plane), float(factor), float(factor), shrunk)
    return shrunk


def shrink_to(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The whole plane on a grid of this shape. A sample on the border of two cells is shared between them."""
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
