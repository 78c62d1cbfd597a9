"""Mean-subtracted, contrast-normalised (MSCN) samples."""

import numpy as np

from monitor.features.common.strips import MARGIN, Strip, row_buffer, widened
from monitor.jit import lean_kernel

RADIUS = 3
_taps = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / (7 / 6)) ** 2)
W0, W1, W2, W3 = (np.float32(tap) for tap in _taps[RADIUS:] / _taps.sum())
_BEYOND = 8
"""Columns that the first pass takes on each side: more than RADIUS, so that its vectors stay aligned."""


class Normaliser:
    """(I - μ) / (σ + floor), for planes of one width."""

    def __init__(self, width: int, max_rows: int, floor: float = 1) -> None:
        self._width, self._floor = width, np.float32(floor)
        self._mscn, self._scratch = row_buffer(max_rows, width), row_buffer(3, width)

    def __call__(self, plane: Strip, rows: range, sigma: np.ndarray | None = None) -> np.ndarray:
        """A row buffer that the next call overwrites. The strip must hold RADIUS more rows on each side."""
        mscn, scratch = self._mscn[: len(rows)], self._scratch
        sigma = scratch[2:] if sigma is None else sigma
        _normalise(plane[widened(rows, RADIUS)], self._width, self._floor, scratch[0], scratch[1], mscn, sigma)
        return mscn


@lean_kernel
def _normalise(
    plane: np.ndarray, width: int, floor: np.float32, m: np.ndarray, v: np.ndarray, mscn: np.ndarray, sigma: np.ndarray
) -> None:
    """Down the columns for their means and variances, and then along the row.

    Both passes work on differences from the window's centre. In float32, blur(I²) - μ² would lose σ to rounding on
    smooth areas; this way a flat window gives exactly 0.
    """
    for y in range(mscn.shape[0]):
        for step in range(width + 2 * _BEYOND):
            x = step + MARGIN - _BEYOND
            c = plane[y + 3, x]
            a1, a2, a3 = plane[y + 2, x] - c, plane[y + 1, x] - c, plane[y, x] - c
            b1, b2, b3 = plane[y + 4, x] - c, plane[y + 5, x] - c, plane[y + 6, x] - c
            shift = W1 * (a1 + b1) + W2 * (a2 + b2) + W3 * (a3 + b3)
            m[x] = c + shift
            v[x] = W1 * (a1 * a1 + b1 * b1) + W2 * (a2 * a2 + b2 * b2) + W3 * (a3 * a3 + b3 * b3) - shift * shift
        sigma_row = y % sigma.shape[0]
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
            deviation = np.sqrt(abs(square - shift * shift))
            mscn[y, x] = (plane[y + 3, x] - c - shift) / (deviation + floor)
            sigma[sigma_row, x] = deviation
