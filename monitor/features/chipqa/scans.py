"""ChipQA's per-frame statistics, for one band of one plane at a time."""

import numpy as np

from monitor.features.common.mscn import RADIUS, Normaliser
from monitor.features.common.strips import MARGIN, Strip, row_buffer, widened
from monitor.features.common.sums import add_moments, add_products
from monitor.jit import lean_kernel

REACH = 2 * RADIUS
"""How many rows beyond a band its statistics depend on."""
_TWO = np.float32(2)


class Scanner:
    """For planes of one size. Fill `plane` to `reach` rows around a band, and then scan that band."""

    def __init__(self, height: int, width: int, max_band: int, reach: int) -> None:
        self.plane, self.reach = Strip(height, width, max_band + 2 * reach), reach
        self._derived = Strip(height, width, max_band + 2 * RADIUS + 1)
        """The σ-map, or the gradient."""
        self._normalise = Normaliser(width, max_band + 2 * RADIUS)
        self._scratch, self._bottom_and_top = row_buffer(2, width), row_buffer(2, width)

    def intensity(self, band: range, with_sigma: bool) -> np.ndarray:
        """The band's MSCN, until the next call."""
        if not with_sigma:
            return self._normalise(self.plane, band)
        rows = self._derived.move_to(widened(band, RADIUS))
        return self._normalise(self.plane, rows, self._derived[rows])[band.start - rows.start :][: len(band)]

    def add_sigma_moments(self, band: range, sums: np.ndarray) -> None:
        """Of the MSCN of the σ-map that intensity() left."""
        add_moments(self._normalise(self._derived, band), self.plane.width, sums)

    def gradient(self, band: range, products: np.ndarray | None, every_band: bool) -> np.ndarray:
        """The MSCN of the band's gradient, until the next call. Its products are added to those given."""
        plane, with_row_above = self.plane, range(max(band.start - 1, 0), band.stop)
        rows = self._derived.move_to(widened(with_row_above, RADIUS))
        _sobel(plane.buffer, plane.top, plane.height, plane.width, rows.start, self._scratch, self._derived[rows])
        mscn = self._normalise(self._derived, with_row_above)
        if products is not None:
            add_products(mscn, plane.width, products)
            if band.start == 0:
                self._bottom_and_top[1] = mscn[0]
            if band.stop == plane.height and every_band:  # above the top row is the bottom one
                self._bottom_and_top[0] = mscn[-1]
                add_products(self._bottom_and_top, plane.width, products)
        return mscn[-len(band) :]


@lean_kernel
def _sobel(
    plane: np.ndarray, plane_top: int, height: int, width: int, top: int, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Smoothed and differenced down the columns, then along the row. Edges are mirrored about the edge sample."""
    s, d = scratch[0], scratch[1]
    for row in range(out.shape[0]):
        y = top + row
        above, centre, below = abs(y - 1) - plane_top, y - plane_top, (y + 1 if y + 1 < height else y - 1) - plane_top
        for step in range(width):
            x = MARGIN + step
            s[x] = plane[above, x] + plane[below, x] + _TWO * plane[centre, x]
            d[x] = plane[below, x] - plane[above, x]
        s[MARGIN - 1], s[MARGIN + width] = s[MARGIN + 1], s[MARGIN + width - 2]
        d[MARGIN - 1], d[MARGIN + width] = d[MARGIN + 1], d[MARGIN + width - 2]
        for step in range(width):
            x = MARGIN + step
            across, down = s[x + 1] - s[x - 1], d[x - 1] + d[x + 1] + _TWO * d[x]
            out[row, x] = np.sqrt(across * across + down * down)
