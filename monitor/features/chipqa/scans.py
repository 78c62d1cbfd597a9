"""Fused passes down a band of a plane, for ChipQA's per-frame statistics.

The σ-map and the gradient pass through rings of rows that stay in cache, so no plane of results is ever written.
numba looks at this file's date alone, so touch it after changing a helper that it takes from another.
"""

from typing import NamedTuple

import numpy as np

from monitor.features.chipqa.chips import keep_samples, reads_row
from monitor.features.chipqa.contrast_mscn import RING, blur_columns, normalise_contrast
from monitor.features.common.mscn import PAIR, RADIUS, new_columns, normalise, weigh_columns
from monitor.features.common.strips import MARGIN, Strip, row_buffer
from monitor.features.common.sums import ONE, add_row_moments, add_sides
from monitor.jit import helper, lean_kernel

REACH = 2 * RADIUS
"""How many rows beyond a band its statistics depend on."""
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
    """Scans bands of planes of one size. Before each call, fill `plane` with the band and REACH rows on each side."""

    def __init__(self, height: int, width: int, max_rows: int) -> None:
        self.plane = Strip(height, width, max_rows)
        self._memory = row_buffer(RING, width), row_buffer(3, width), new_columns(width)

    def __call__(self, band: range, outputs: ScanOutputs, every_band: bool) -> None:
        plane = self.plane
        common = plane.buffer, plane.top, plane.height, plane.width, band.start, band.stop, *self._memory
        if outputs.moments.size or outputs.sigma_moments.size or outputs.chips.size:
            _scan_plane(*common, outputs.moments, outputs.sigma_moments, outputs.chips)
        if outputs.gradient_products.size or outputs.gradient_chips.size:
            _scan_gradient(*common, every_band, outputs.gradient_products, outputs.gradient_chips)


@lean_kernel
def _scan_plane(
    plane: np.ndarray,
    plane_top: int,
    height: int,
    width: int,
    top: int,
    bottom: int,
    sigmas: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    moments: np.ndarray,
    sigma_moments: np.ndarray,
    chips: np.ndarray,
) -> None:
    """Normalises a pair of the plane's rows, then the pair of the σ-map's rows whose windows are complete."""
    mscn = rows[0]
    for first in range(top - 2 * RADIUS, bottom, PAIR):
        ahead, weighed = first + RADIUS, False
        for y in range(ahead, min(ahead + PAIR, bottom + RADIUS)):
            sigma = sigmas[y % RING]
            for_moments, for_chips = top <= y < bottom and moments.size > 0, reads_row(chips, y - top)
            if not 0 <= y < height:
                _clear(sigma)
            elif for_moments or for_chips or sigma_moments.size:
                if not weighed:
                    weigh_columns(plane, ahead - plane_top, width, columns)
                    weighed = True
                normalise(plane[y - plane_top], columns[y - ahead], width, ONE, mscn, sigma)
                if for_moments:
                    add_row_moments(mscn, width, moments)
                if for_chips:
                    keep_samples(mscn, y - top, chips)
        if first >= top and sigma_moments.size:
            blur_columns(sigmas, first, width, columns)
            for y in range(first, min(first + PAIR, bottom)):
                normalise_contrast(sigmas[y % RING], columns[y - first], width, mscn)
                add_row_moments(mscn, width, sigma_moments)


@lean_kernel
def _scan_gradient(
    plane: np.ndarray,
    plane_top: int,
    height: int,
    width: int,
    top: int,
    bottom: int,
    gradients: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    every_band: bool,
    products: np.ndarray,
    chips: np.ndarray,
) -> None:
    """Takes the gradient of the rows that a pair's windows cover, then normalises that pair."""
    top_row = rows[2]  # _scan_plane leaves it alone, so it lasts from band to band
    above, start = top_row, max(top - 1, 0)  # the products of the band's first row need the row above it
    newest = start - RADIUS
    for first in range(start, bottom, PAIR):
        stop = min(first + PAIR, bottom)
        while newest < stop + RADIUS:
            gradient = gradients[newest % RING]
            if 0 <= newest < height:
                up, down = abs(newest - 1), newest + 1 if newest + 1 < height else newest - 1  # mirrored
                at = newest - plane_top
                _sobel(plane[up - plane_top], plane[at], plane[down - plane_top], width, gradient)
            else:
                _clear(gradient)
            newest += 1
        blur_columns(gradients, first, width, columns)
        for y in range(first, stop):
            row, for_chips = rows[y % 2] if y else top_row, reads_row(chips, y - top)
            if for_chips or products.size:
                normalise_contrast(gradients[y % RING], columns[y - first], width, row)
                row[MARGIN - 1], row[MARGIN + width] = row[MARGIN + width - 1], row[MARGIN]
            if for_chips:
                keep_samples(row, y - top, chips)
            if y > start and products.size:
                _add_products(row, above, width, products)
            above = row
    if bottom == height and every_band and products.size:  # above the top row is the bottom one
        _add_products(top_row, above, width, products)


@helper
def _clear(row: np.ndarray) -> None:
    for x in range(row.size):
        row[x] = 0


@helper
def _add_products(row: np.ndarray, above: np.ndarray, width: int, sums: np.ndarray) -> None:
    """Adds to the sums of each sample times its neighbour: to the left, above, above-left and above-right."""
    for index, shift in enumerate((-1, 0, -1, 1)):
        add_sides(row, MARGIN, above if index else row, MARGIN + shift, width, sums[index])


@helper
def _sobel(above: np.ndarray, centre: np.ndarray, below: np.ndarray, width: int, magnitude: np.ndarray) -> None:
    """Writes one row's Sobel gradient magnitude. Edges are mirrored about the edge sample."""
    for step in range(width):
        x = MARGIN + step
        falling, rising = below[x + 1] - above[x - 1], above[x + 1] - below[x - 1]
        across = falling + rising + _TWO * (centre[x + 1] - centre[x - 1])
        down = falling - rising + _TWO * (below[x] - above[x])
        magnitude[x] = np.sqrt(across * across + down * down)
    first, last = MARGIN, MARGIN + width - 1  # where the mirror leaves no gradient across
    magnitude[first] = _TWO * abs(below[first] - above[first] + below[first + 1] - above[first + 1])
    magnitude[last] = _TWO * abs(below[last] - above[last] + below[last - 1] - above[last - 1])
