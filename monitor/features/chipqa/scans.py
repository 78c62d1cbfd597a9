"""One fused pass down a band of a plane, for ChipQA's per-frame statistics.

The σ-map and the gradient pass through rings of rows that stay in cache, so no plane of results is ever written.
numba looks at this file's date alone, so touch it after changing a helper that it takes from another.
"""

from typing import NamedTuple

import numpy as np

from monitor.features.chipqa.chips import keep_samples, reads_row
from monitor.features.common.mscn import RADIUS, new_scratch, normalise
from monitor.features.common.strips import MARGIN, Strip, row_buffer
from monitor.features.common.sums import ONE, add_row_moments, add_sides
from monitor.jit import helper, lean_kernel

REACH = 2 * RADIUS
"""How many rows beyond a band its statistics depend on."""
_RING = 2 * RADIUS + 1
_TWO = np.float32(2)
_NO_SUMS, _NO_CHIPS = np.zeros(0), np.zeros((0, 0, 0), np.float32)


class ScanOutputs(NamedTuple):
    """The arrays that a scan adds its sums to, or fills with chips' samples. An empty one is not computed."""

    moments: np.ndarray = _NO_SUMS
    sigma_moments: np.ndarray = _NO_SUMS
    chips: np.ndarray = _NO_CHIPS
    gradient_products: np.ndarray = np.zeros((0, 0))
    gradient_chips: np.ndarray = _NO_CHIPS


class BandScanner:
    """Scans bands of planes of one size. Before each call, fill `plane` with the band and `reach` rows on each side."""

    def __init__(self, height: int, width: int, max_band: int, reach: int) -> None:
        self.plane, self.reach = Strip(height, width, max_band + 2 * reach), reach
        self._memory = row_buffer(_RING, width), row_buffer(_RING, width), row_buffer(5, width), new_scratch(width)

    def __call__(self, band: range, outputs: ScanOutputs, every_band: bool) -> None:
        plane, size = self.plane, (self.plane.height, self.plane.width)
        _scan(plane.buffer, plane.top, *size, band.start, band.stop, every_band, *self._memory, *outputs)


@lean_kernel
def _scan(
    plane: np.ndarray,
    plane_top: int,
    height: int,
    width: int,
    top: int,
    bottom: int,
    every_band: bool,
    sigmas: np.ndarray,
    gradients: np.ndarray,
    rows: np.ndarray,
    scratch: np.ndarray,
    moments: np.ndarray,
    sigma_moments: np.ndarray,
    chips: np.ndarray,
    products: np.ndarray,
    gradient_chips: np.ndarray,
) -> None:
    mscn, unused, top_row = rows[0], rows[1], rows[2]
    above = top_row
    for newest in range(top - RADIUS - 1, bottom + RADIUS):
        sigma, gradient = sigmas[newest % _RING], gradients[newest % _RING]
        if not 0 <= newest < height:
            for x in range(sigma.size):
                sigma[x] = gradient[x] = 0
        else:
            in_band, for_chips = top <= newest < bottom, reads_row(chips, newest - top)
            if for_chips or (in_band and moments.size) or (newest >= top - RADIUS and sigma_moments.size):
                normalise(plane, newest - plane_top, width, ONE, scratch, mscn, sigma)
            if in_band and moments.size:
                add_row_moments(mscn, width, moments)
            if for_chips:
                keep_samples(mscn, newest - top, chips)
            if products.size or gradient_chips.size:
                up, down = abs(newest - 1), newest + 1 if newest + 1 < height else newest - 1  # mirrored
                at = newest - plane_top
                _sobel(plane[up - plane_top], plane[at], plane[down - plane_top], width, scratch, gradient)

        y = newest - RADIUS  # whose window is now in the rings
        if y >= top and sigma_moments.size:
            normalise(sigmas, y, width, ONE, scratch, mscn, unused)
            add_row_moments(mscn, width, sigma_moments)
        for_chips = reads_row(gradient_chips, y - top)
        if for_chips or (y >= top - 1 and y >= 0 and products.size):
            row = rows[3 + y % 2] if y else top_row
            normalise(gradients, y, width, ONE, scratch, row, unused)
            row[MARGIN - 1], row[MARGIN + width] = row[MARGIN + width - 1], row[MARGIN]
            if for_chips:
                keep_samples(row, y - top, gradient_chips)
            if y >= top and y > 0 and products.size:
                _add_products(row, above, width, products)
            above = row
    if bottom == height and every_band and products.size:  # above the top row is the bottom one
        _add_products(top_row, above, width, products)


@helper
def _add_products(row: np.ndarray, above: np.ndarray, width: int, sums: np.ndarray) -> None:
    """Adds to the sums of each sample times its neighbour: to the left, above, above-left and above-right."""
    for index, shift in enumerate((-1, 0, -1, 1)):
        add_sides(row, MARGIN, above if index else row, MARGIN + shift, width, sums[index])


@helper
def _sobel(
    above: np.ndarray, centre: np.ndarray, below: np.ndarray, width: int, scratch: np.ndarray, magnitude: np.ndarray
) -> None:
    """Writes one row's Sobel gradient magnitude. Edges are mirrored about the edge sample."""
    s, d = scratch[0], scratch[1]
    for step in range(width):
        x = MARGIN + step
        s[x], d[x] = above[x] + below[x] + _TWO * centre[x], below[x] - above[x]
    s[MARGIN - 1], s[MARGIN + width] = s[MARGIN + 1], s[MARGIN + width - 2]
    d[MARGIN - 1], d[MARGIN + width] = d[MARGIN + 1], d[MARGIN + width - 2]
    for step in range(width):
        x = MARGIN + step
        across, down = s[x + 1] - s[x - 1], d[x - 1] + d[x + 1] + _TWO * d[x]
        magnitude[x] = np.sqrt(across * across + down * down)
