"""The MSCN samples of a map of contrast: a σ-map or a gradient.

mscn.py works on differences, since blur(I²) - μ² would lose σ to rounding where a picture is bright and smooth. A map
of contrast is near 0 there, and exactly 0 where the picture is flat. So the plain formula serves, with less arithmetic.
"""

import numpy as np

from monitor.features.common.lanes import LANES, Lanes, load, sqrt, store
from monitor.features.common.mscn import RADIUS, blur
from monitor.features.common.strips import MARGIN
from monitor.features.common.sums import ONE
from monitor.jit import helper

RING = 8
"""How many rows the windows of a pair of rows cover. Row y of a map is row y % RING of its ring."""


@helper
def blur_columns(ring: np.ndarray, y: int, width: int, columns: np.ndarray) -> None:
    """Writes the mean and the mean square of the window's column at each sample, for rows y and y + 1."""
    up3, up2, up1, upper = ring[(y - 3) % RING], ring[(y - 2) % RING], ring[(y - 1) % RING], ring[y % RING]
    lower, down1, down2, down3 = ring[(y + 1) % RING], ring[(y + 2) % RING], ring[(y + 3) % RING], ring[(y + 4) % RING]
    for x in range(MARGIN - LANES, MARGIN + width + RADIUS, LANES):
        a, b, c, d = load(up3, x), load(up2, x), load(up1, x), load(upper, x)
        e, f, g, h = load(lower, x), load(down1, x), load(down2, x), load(down3, x)
        store(columns[0, 0], x, blur(a, b, c, d, e, f, g))
        store(columns[1, 0], x, blur(b, c, d, e, f, g, h))
        a, b, c, d, e, f, g, h = a * a, b * b, c * c, d * d, e * e, f * f, g * g, h * h
        store(columns[0, 1], x, blur(a, b, c, d, e, f, g))
        store(columns[1, 1], x, blur(b, c, d, e, f, g, h))


@helper
def normalise_contrast(row: np.ndarray, columns: np.ndarray, width: int, mscn: np.ndarray) -> None:
    """Writes (I - μ) / (σ + 1) for one row. `columns` is that row's part of what blur_columns wrote."""
    for x in range(MARGIN, MARGIN + width, LANES):
        mean, mean_square = _blur_along(columns[0], x), _blur_along(columns[1], x)
        store(mscn, x, (load(row, x) - mean) / (sqrt(abs(mean_square - mean * mean)) + ONE))


@helper
def _blur_along(row: np.ndarray, x: int) -> Lanes:
    a, b, c, d = load(row, x - 3), load(row, x - 2), load(row, x - 1), load(row, x)
    return blur(a, b, c, d, load(row, x + 1), load(row, x + 2), load(row, x + 3))
