"""Planes are worked on a band of rows at a time, so that memory stays small and a band can be left out."""

import numpy as np

MARGIN = 16
"""Spare samples on each side of a row. One cache line, so that the row itself stays aligned."""
MAX_BAND = 360
"""The most rows of a plane that are worked on at once."""


def row_buffer(rows: int, width: int) -> np.ndarray:
    """Zeroed float32 rows. Sample x of a row is at MARGIN + x."""
    pitch = -(-width // MARGIN) * MARGIN + 2 * MARGIN
    memory = np.zeros(rows * pitch + MARGIN, np.float32)
    start = -memory.ctypes.data // 4 % MARGIN
    return memory[start : start + rows * pitch].reshape(rows, pitch)


def bands_of(height: int, rows: int = MAX_BAND) -> list[range]:
    return [range(top, min(top + rows, height)) for top in range(0, height, rows)]


def widened(rows: range, by: int) -> range:
    return range(rows.start - by, rows.stop + by)


class Strip:
    """Some consecutive rows of a plane, in a row buffer. Beyond the plane's edges it holds zeros."""

    def __init__(self, height: int, width: int, max_rows: int) -> None:
        self.height, self.width = height, width
        self.buffer = row_buffer(max_rows, width)
        self.top = 0
        """The row of the plane that the buffer begins with."""

    def inside(self, rows: range) -> range:
        return range(max(rows.start, 0), min(rows.stop, self.height))

    def move_to(self, rows: range) -> range:
        """Makes the strip stand for these rows. Returns the ones inside the plane, which the caller must fill."""
        inside, self.top = self.inside(rows), rows.start
        if inside != rows:
            self[range(rows.start, inside.start)].fill(0)
            self[range(inside.stop, rows.stop)].fill(0)
        return inside

    def __getitem__(self, rows: range) -> np.ndarray:
        return self.buffer[rows.start - self.top : rows.stop - self.top]
