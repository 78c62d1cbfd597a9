"""Mean-subtracted, contrast-normalised (MSCN) samples."""

import numpy as np

from monitor.features.common.lanes import LANES, Lanes, load, sqrt, store
from monitor.features.common.strips import MARGIN, Strip, row_buffer, widened
from monitor.jit import helper, lean_kernel

RADIUS = 3
_taps = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / (7 / 6)) ** 2)
W0, W1, W2, W3 = (np.float32(tap) for tap in _taps[RADIUS:] / _taps.sum())
PAIR = 2
"""weigh_columns takes two rows at once, since their windows share most samples. Four would spill out of registers."""
_LAG = 8 * LANES


def new_columns(width: int) -> np.ndarray:
    """The array that weigh_columns fills. For each row of a pair, it has a row of means and a row of variances."""
    return row_buffer(2 * PAIR, width).reshape(PAIR, 2, -1)


class Normaliser:
    """Computes the MSCN samples of bands of rows, for planes of one width."""

    def __init__(self, width: int, max_rows: int, floor: float = 1) -> None:
        self._width, self._floor = width, np.float32(floor)
        self._mscn, self._columns, self._unused = row_buffer(max_rows, width), new_columns(width), row_buffer(1, width)

    def __call__(self, plane: Strip, rows: range) -> np.ndarray:
        """These rows' MSCN samples, valid until the next call. `plane` must hold RADIUS more rows on each side."""
        mscn = self._mscn[: len(rows)]
        _normalise_rows(plane[widened(rows, RADIUS)], self._width, self._floor, self._columns, mscn, self._unused[0])
        return mscn


@lean_kernel
def _normalise_rows(
    plane: np.ndarray, width: int, floor: np.float32, columns: np.ndarray, mscn: np.ndarray, sigma: np.ndarray
) -> None:
    for y in range(len(mscn)):
        if y % PAIR == 0:
            weigh_columns(plane, y + RADIUS, width, columns)
        normalise(plane[y + RADIUS], columns[y % PAIR], width, floor, mscn[y], sigma)


@helper
def weigh_columns(plane: np.ndarray, y: int, width: int, columns: np.ndarray) -> None:
    """Writes the mean and variance of the window's column at each sample, for rows y and y + 1 of a row buffer.

    This pass and `normalise` both work on differences from the window's centre. In float32, blur(I²) - μ² would
    lose σ to rounding on smooth areas. This way a flat area or an even slope gives exactly 0, whose sign NIQE counts.
    """
    last = len(plane) - 1  # of an odd number of rows, the last has no partner, whose window need not be there
    up3, up2, up1, upper = plane[y - 3], plane[y - 2], plane[y - 1], plane[y]
    lower, down1, down2, down3 = plane[y + 1], plane[y + 2], plane[y + 3], plane[min(y + 4, last)]
    for x in range(MARGIN - LANES, MARGIN + width + RADIUS, LANES):
        a, b, c, d = load(up3, x), load(up2, x), load(up1, x), load(upper, x)
        e, f, g, h = load(lower, x), load(down1, x), load(down2, x), load(down3, x)
        _weigh_column(a, b, c, d, e, f, g, columns[0], x)
        _weigh_column(b, c, d, e, f, g, h, columns[1], x)


@helper
def _weigh_column(
    a: Lanes, b: Lanes, c: Lanes, centre: Lanes, e: Lanes, f: Lanes, g: Lanes, out: np.ndarray, x: int
) -> None:
    a, b, c, e, f, g = a - centre, b - centre, c - centre, e - centre, f - centre, g - centre
    shift = W1 * (c + e) + W2 * (b + f) + W3 * (a + g)
    store(out[0], x, centre + shift)
    store(out[1], x, W1 * (c * c + e * e) + W2 * (b * b + f * f) + W3 * (a * a + g * g) - shift * shift)


@helper
def blur(a: Lanes, b: Lanes, c: Lanes, d: Lanes, e: Lanes, f: Lanes, g: Lanes) -> Lanes:
    """The Gaussian mean of seven samples in a line."""
    return W0 * d + W1 * (c + e) + W2 * (b + f) + W3 * (a + g)


@helper
def normalise(
    row: np.ndarray, columns: np.ndarray, width: int, floor: np.float32, mscn: np.ndarray, sigma: np.ndarray
) -> None:
    """Writes (I - μ) / (σ + floor), and σ, for one row. `columns` is that row's part of what weigh_columns wrote."""
    m, v, end = columns[0], columns[1], MARGIN + width
    for x in range(MARGIN, end + _LAG, LANES):
        if x < end:
            c = load(m, x)
            a1, a2, a3 = load(m, x - 1) - c, load(m, x - 2) - c, load(m, x - 3) - c
            b1, b2, b3 = load(m, x + 1) - c, load(m, x + 2) - c, load(m, x + 3) - c
            shift = W1 * (a1 + b1) + W2 * (a2 + b2) + W3 * (a3 + b3)
            # The window's variance is the mean of its columns' variances plus the variance of their means.
            square = (
                W0 * load(v, x)
                + W1 * (load(v, x - 1) + load(v, x + 1) + a1 * a1 + b1 * b1)
                + W2 * (load(v, x - 2) + load(v, x + 2) + a2 * a2 + b2 * b2)
                + W3 * (load(v, x - 3) + load(v, x + 3) + a3 * a3 + b3 * b3)
            )
            store(mscn, x, load(row, x) - (c + shift))  # μ is rounded first, so that a trace of noise comes to 0
            store(sigma, x, square - shift * shift)
        # The root and the division are slow. On samples that are long since ready, they overlap with the sums above.
        behind = x - _LAG
        if behind >= MARGIN:
            deviation = sqrt(abs(load(sigma, behind)))
            store(sigma, behind, deviation)
            store(mscn, behind, load(mscn, behind) / (deviation + floor))
    for x in range(RADIUS):  # the last vector may have run into the zeros that pad the σ-map
        sigma[end + x] = 0
