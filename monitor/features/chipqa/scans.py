"""One fused pass down a plane for each kind of ChipQA's per-frame statistics."""

import numpy as np

from monitor.features.chipqa.chips import keep_samples, reads_row
from monitor.features.common.mscn import RADIUS, new_ring, normalise, slot
from monitor.features.common.sums import MARGIN, add_moments, add_products, copy_row, row_buffer
from monitor.jit import lean_kernel

_TWO = np.float32(2)
NO_SUMS, NO_PRODUCTS, NO_CHIPS = np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0, 0), np.float32)
"""An empty output asks a scan to leave that part out."""


class Scanner:
    """For planes of one width."""

    def __init__(self, width: int) -> None:
        self._ring, self._sigma_ring, self._rows = new_ring(width), new_ring(width), row_buffer(5, width)

    def intensity(self, plane: np.ndarray, moments: np.ndarray, sigma_moments: np.ndarray, chips: np.ndarray) -> None:
        """The moments of the plane's MSCN and of its σ-map's MSCN, and the samples for its chips."""
        _scan_intensity(plane, self._ring, self._sigma_ring, self._rows, moments, sigma_moments, chips)

    def gradient(self, plane: np.ndarray, products: np.ndarray, chips: np.ndarray) -> None:
        """The products of the MSCN of the plane's gradient, and the samples for its chips."""
        _scan_gradient(plane, self._ring, self._rows, products, chips)


@lean_kernel
def _near_chips(chips: np.ndarray, y: int) -> bool:
    return reads_row(chips, y) or reads_row(chips, y + RADIUS) or (y >= RADIUS and reads_row(chips, y - RADIUS))


@lean_kernel
def _scan_intensity(
    plane: np.ndarray,
    ring: np.ndarray,
    sigma_ring: np.ndarray,
    rows: np.ndarray,
    moments: np.ndarray,
    sigma_moments: np.ndarray,
    chips: np.ndarray,
) -> None:
    height, width = plane.shape
    mscn, unused = rows[0, MARGIN:], rows[1, MARGIN:]
    every_row = moments.size + sigma_moments.size > 0
    for newest in range(height + 2 * RADIUS):
        if newest < height and (every_row or _near_chips(chips, newest)):
            copy_row(plane[newest], slot(ring, newest), width)
        y = newest - RADIUS
        if 0 <= y < height and (every_row or reads_row(chips, y)):
            normalise(ring, y, height, width, mscn, slot(sigma_ring, y))
            if moments.size:
                add_moments(mscn, width, moments)
            if reads_row(chips, y):
                keep_samples(mscn, y, chips)
        if sigma_moments.size and y >= RADIUS:
            normalise(sigma_ring, y - RADIUS, height, width, mscn, unused)
            add_moments(mscn, width, sigma_moments)


@lean_kernel
def _scan_gradient(
    plane: np.ndarray, ring: np.ndarray, rows: np.ndarray, products: np.ndarray, chips: np.ndarray
) -> None:
    height, width = plane.shape
    top = above = rows[0]
    for newest in range(height + RADIUS):
        if newest < height and (products.size or _near_chips(chips, newest)):
            _sobel(plane, newest, rows[3], rows[4], slot(ring, newest))
        y = newest - RADIUS
        if y < 0 or not (products.size or reads_row(chips, y)):
            continue
        row = rows[1 + y % 2] if y else top
        normalise(ring, y, height, width, row[MARGIN:], rows[3, MARGIN:])
        if reads_row(chips, y):
            keep_samples(row[MARGIN:], y, chips)
        row[MARGIN - 1], row[MARGIN + width] = row[MARGIN + width - 1], row[MARGIN]
        if products.size and y:
            add_products(row[MARGIN:], row[MARGIN - 1 :], above[MARGIN - 1 :], width, width, products)
        above = row
    if products.size:  # above the top row is the bottom one
        add_products(top[MARGIN:], top[MARGIN - 1 :], above[MARGIN - 1 :], width, width, products)


@lean_kernel
def _sobel(plane: np.ndarray, y: int, smoothed: np.ndarray, differenced: np.ndarray, magnitude: np.ndarray) -> None:
    """Edges are mirrored without repeating the edge sample."""
    height, width = plane.shape
    above, centre, below = plane[abs(y - 1)], plane[y], plane[y + 1 if y + 1 < height else y - 1]
    s, d = smoothed[MARGIN - 1 :], differenced[MARGIN - 1 :]
    for x in range(width):
        s[x + 1] = np.float32(above[x]) + np.float32(below[x]) + _TWO * np.float32(centre[x])
        d[x + 1] = np.float32(below[x]) - np.float32(above[x])
    s[0], d[0], s[width + 1], d[width + 1] = s[2], d[2], s[width - 1], d[width - 1]
    for x in range(width):
        across, down = s[x + 2] - s[x], d[x] + d[x + 2] + _TWO * d[x + 1]
        magnitude[x] = np.sqrt(across * across + down * down)
