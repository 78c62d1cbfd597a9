"""Mean-subtracted, contrast-normalised (MSCN) samples."""

import numpy as np

from monitor.features.common.strips import MARGIN, Strip, row_buffer, widened
from monitor.jit import helper, lean_kernel

RADIUS = 3
_taps = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / (7 / 6)) ** 2)
W0, W1, W2, W3 = (np.float32(tap) for tap in _taps[RADIUS:] / _taps.sum())
_BEYOND = 8
"""Extra columns on each side in the vertical pass of `normalise`. More than RADIUS, to keep its vectors aligned."""


def new_scratch(width: int) -> np.ndarray:
    return row_buffer(2, width)


class Normaliser:
    """Computes the MSCN samples of bands of rows, for planes of one width."""

    def __init__(self, width: int, max_rows: int, floor: float = 1) -> None:
        self._width, self._floor = width, np.float32(floor)
        self._mscn, self._scratch, self._unused = row_buffer(max_rows, width), new_scratch(width), row_buffer(1, width)

    def __call__(self, plane: Strip, rows: range) -> np.ndarray:
        """These rows' MSCN samples, valid until the next call. `plane` must hold RADIUS more rows on each side."""
        mscn = self._mscn[: len(rows)]
        _normalise_rows(plane[widened(rows, RADIUS)], self._width, self._floor, self._scratch, mscn, self._unused[0])
        return mscn


@lean_kernel
def _normalise_rows(
    plane: np.ndarray, width: int, floor: np.float32, scratch: np.ndarray, mscn: np.ndarray, sigma: np.ndarray
) -> None:
    for y in range(len(mscn)):
        normalise(plane, y + RADIUS, width, floor, scratch, mscn[y], sigma)


@helper
def normalise(
    plane: np.ndarray, y: int, width: int, floor: np.float32, scratch: np.ndarray, mscn: np.ndarray, sigma: np.ndarray
) -> None:
    """Writes (I - μ) / (σ + floor), and σ, for row y of a row buffer. Row numbers wrap round, so it may be a ring.

    Down the columns for their means and variances, and then along the row. Both passes work on differences from the
    window's centre. In float32, blur(I²) - μ² would lose σ to rounding on smooth areas; this way flat gives exactly 0.
    """
    rows, m, v = len(plane), scratch[0], scratch[1]
    up1, up2, up3, centre = (y - 1) % rows, (y - 2) % rows, (y - 3) % rows, y % rows
    down1, down2, down3 = (y + 1) % rows, (y + 2) % rows, (y + 3) % rows
    for step in range(width + 2 * _BEYOND):
        x = step + MARGIN - _BEYOND
        c = plane[centre, x]
        a1, a2, a3 = plane[up1, x] - c, plane[up2, x] - c, plane[up3, x] - c
        b1, b2, b3 = plane[down1, x] - c, plane[down2, x] - c, plane[down3, x] - c
        shift = W1 * (a1 + b1) + W2 * (a2 + b2) + W3 * (a3 + b3)
        m[x] = c + shift
        v[x] = W1 * (a1 * a1 + b1 * b1) + W2 * (a2 * a2 + b2 * b2) + W3 * (a3 * a3 + b3 * b3) - shift * shift
    for step in range(width):
        x = step + MARGIN
        c = m[x]
        a1, b1, a2, b2, a3, b3 = m[x - 1] - c, m[x + 1] - c, m[x - 2] - c, m[x + 2] - c, m[x - 3] - c, m[x + 3] - c
        shift = W1 * (a1 + b1) + W2 * (a2 + b2) + W3 * (a3 + b3)
        # The window's variance is the mean of its columns' variances plus the variance of their means.
        square = (
            W0 * v[x]
            + W1 * (v[x - 1] + v[x + 1] + a1 * a1 + b1 * b1)
            + W2 * (v[x - 2] + v[x + 2] + a2 * a2 + b2 * b2)
            + W3 * (v[x - 3] + v[x + 3] + a3 * a3 + b3 * b3)
        )
        mscn[x], sigma[x] = plane[centre, x] - c - shift, square - shift * shift
    for step in range(width):  # apart, since one loop's chain of operations is too long for the processor to overlap
        x = step + MARGIN
        deviation = np.sqrt(abs(sigma[x]))
        mscn[x], sigma[x] = mscn[x] / (deviation + floor), deviation
