"""Mean-subtracted, contrast-normalised (MSCN) samples, a row at a time.

A plane passes through a ring of rows that stays in cache, so no whole plane of results is ever written.
Row y can be normalised once row y + RADIUS is in the ring.
"""

import numpy as np

from monitor.features.common.sums import MARGIN, row_buffer
from monitor.jit import inlined, lean_kernel

RADIUS = 3
_taps = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / (7 / 6)) ** 2)
W0, W1, W2, W3 = (np.float32(tap) for tap in _taps[RADIUS:] / _taps.sum())
ONE = np.float32(1)

_SLOTS = 2 * RADIUS + 1
_ZEROS, _MEANS, _VARIANCES = _SLOTS, _SLOTS + 1, _SLOTS + 2


def new_ring(width: int) -> np.ndarray:
    """For planes of this one width."""
    return row_buffer(_SLOTS + 3, width)


@inlined
def slot(ring: np.ndarray, y: int) -> np.ndarray:
    """Where to write row y."""
    return ring[y % _SLOTS, MARGIN:]


@lean_kernel
def normalise(ring: np.ndarray, y: int, height: int, width: int, mscn: np.ndarray, sigma: np.ndarray) -> None:
    """(I - μ) / (σ + 1), and σ, for row y. The plane is padded with zeros."""
    _down_columns(ring, y, height, width, np.bool_(False))
    _along_row(ring, y, width, ONE, mscn, sigma)


@lean_kernel
def normalise_for_niqe(ring: np.ndarray, y: int, height: int, width: int, mscn: np.ndarray, sigma: np.ndarray) -> None:
    """(I - μ) / (σ + 0.001), and σ, for row y. The plane's edges are repeated."""
    _down_columns(ring, y, height, width, np.bool_(True))
    for row in (_MEANS, _VARIANCES):
        for beyond in range(1, RADIUS + 1):
            ring[row, MARGIN - beyond] = ring[row, MARGIN]
            ring[row, MARGIN + width - 1 + beyond] = ring[row, MARGIN + width - 1]
    _along_row(ring, y, width, np.float32(1e-3), mscn, sigma)


@inlined
def _row(ring: np.ndarray, y: int, height: int, repeat_edges: np.bool_) -> np.ndarray:
    inside = min(max(y, 0), height - 1)
    return ring[inside % _SLOTS if inside == y or repeat_edges else _ZEROS, MARGIN:]


# Both passes work on differences from the window's centre. In float32, blur(I²) - μ² would lose σ to rounding
# on smooth areas; this way a flat window gives exactly 0.


@lean_kernel
def _down_columns(ring: np.ndarray, y: int, height: int, width: int, repeat_edges: np.bool_) -> None:
    up1, down1 = _row(ring, y - 1, height, repeat_edges), _row(ring, y + 1, height, repeat_edges)
    up2, down2 = _row(ring, y - 2, height, repeat_edges), _row(ring, y + 2, height, repeat_edges)
    up3, down3 = _row(ring, y - 3, height, repeat_edges), _row(ring, y + 3, height, repeat_edges)
    centre, means, variances = slot(ring, y), ring[_MEANS, MARGIN:], ring[_VARIANCES, MARGIN:]
    for x in range(width):
        c = centre[x]
        a1, b1, a2, b2, a3, b3 = up1[x] - c, down1[x] - c, up2[x] - c, down2[x] - c, up3[x] - c, down3[x] - c
        shift = W1 * (a1 + b1) + W2 * (a2 + b2) + W3 * (a3 + b3)
        means[x] = c + shift
        variances[x] = W1 * (a1 * a1 + b1 * b1) + W2 * (a2 * a2 + b2 * b2) + W3 * (a3 * a3 + b3 * b3) - shift * shift


@lean_kernel
def _along_row(ring: np.ndarray, y: int, width: int, floor: np.float32, mscn: np.ndarray, sigma: np.ndarray) -> None:
    """The window's variance is the mean of its columns' variances plus the variance of their means."""
    centre, m, v = slot(ring, y), ring[_MEANS, MARGIN - RADIUS :], ring[_VARIANCES, MARGIN - RADIUS :]
    for x in range(width):
        c = m[x + 3]
        a1, b1, a2, b2, a3, b3 = m[x + 2] - c, m[x + 4] - c, m[x + 1] - c, m[x + 5] - c, m[x] - c, m[x + 6] - c
        shift = W1 * (a1 + b1) + W2 * (a2 + b2) + W3 * (a3 + b3)
        square = (
            W0 * v[x + 3]
            + W1 * (v[x + 2] + v[x + 4] + a1 * a1 + b1 * b1)
            + W2 * (v[x + 1] + v[x + 5] + a2 * a2 + b2 * b2)
            + W3 * (v[x] + v[x + 6] + a3 * a3 + b3 * b3)
        )
        deviation = np.sqrt(abs(square - shift * shift))
        mscn[x] = (centre[x] - c - shift) / (deviation + floor)
        sigma[x] = deviation
