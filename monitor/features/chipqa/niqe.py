"""NIQE's patch features, and their distance from those of pristine pictures."""

from dataclasses import dataclass

import numpy as np

from monitor.features.common import fits
from monitor.features.common.mscn import RADIUS, new_ring, normalise_for_niqe, slot
from monitor.features.common.resize import Resizer
from monitor.features.common.sums import MARGIN, SIDES, add_block, copy_row, new_block_scratch, row_buffer
from monitor.jit import lean_kernel

PATCH = 96


@dataclass(frozen=True)
class Pristine:
    """The mean and covariance of clean pictures' patch features."""

    mean: np.ndarray
    covariance: np.ndarray

    def distance(self, patches: np.ndarray) -> float:
        # Not np.cov and pinv: they wake BLAS's threads, which then spin for 0.1 s. Ours is positive definite.
        mean = patches.mean(axis=0)
        centred, difference = patches - mean, mean - self.mean
        covariance = np.einsum("pi,pj->ij", centred, centred) / max(len(patches) - 1, 1)
        return float(np.sqrt(max(difference @ np.linalg.solve((self.covariance + covariance) / 2, difference), 0)))


class Niqe:
    """For luma planes of one size."""

    def __init__(self, height: int, width: int) -> None:
        height, width = height // PATCH * PATCH, width // PATCH * PATCH
        transposed_half = width // 2, height // 2  # as in the ChipQA authors' program, whose numbers we match
        self._shrink = Resizer((height, width), transposed_half)
        self._full, self._half = _Scale(height, width, PATCH), _Scale(*transposed_half, PATCH // 2)

    def patches(self, luma: np.ndarray) -> np.ndarray:
        """36 values for each patch."""
        return np.hstack([self._full.patches(luma), self._half.patches(self._shrink(luma))])


class _Scale:
    def __init__(self, height: int, width: int, patch: int) -> None:
        self._sums = np.zeros((height // patch, width // patch, 5, SIDES))
        self._memory = new_ring(width), row_buffer(patch + 1, width), new_block_scratch(patch, patch)

    def patches(self, plane: np.ndarray) -> np.ndarray:
        self._sums.fill(0)
        _scan(plane, *self._memory, self._sums)
        fit = fits.aggd(self._sums.reshape(-1, 5, SIDES))
        products = np.stack([fit.shape, fit.mean, fit.left_scale, fit.right_scale], axis=-1)[:, 1:].reshape(-1, 16)
        return np.column_stack([fit.shape[:, 0], (fit.left_scale + fit.right_scale)[:, 0] / 2, products])


@lean_kernel
def _scan(plane: np.ndarray, ring: np.ndarray, band: np.ndarray, scratch: np.ndarray, sums: np.ndarray) -> None:
    patch = band.shape[0] - 1
    height, width = sums.shape[0] * patch, sums.shape[1] * patch
    for newest in range(height + RADIUS):
        if newest < height:
            copy_row(plane[newest], slot(ring, newest), width)
        y = newest - RADIUS
        if y < 0:
            continue
        normalise_for_niqe(ring, y, height, width, band[y % patch, MARGIN:], band[patch, MARGIN:])
        if y % patch == patch - 1:
            for across in range(sums.shape[1]):
                add_block(band, MARGIN + across * patch, patch, patch, scratch, sums[y // patch, across])
