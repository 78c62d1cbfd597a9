"""NIQE's patch features, and their distance from those of pristine pictures."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.features.chipqa.frames import WHOLE, BandSample, Frame
from monitor.features.common import fits
from monitor.features.common.mscn import RADIUS, Normaliser
from monitor.features.common.resize import Resizer
from monitor.features.common.strips import MARGIN, Strip, bands_of, widened
from monitor.features.common.sums import BlockSides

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
    """Computes NIQE's patch features for frames of one size."""

    def __init__(self, height: int, width: int) -> None:
        cropped = height // PATCH * PATCH, width // PATCH * PATCH
        transposed_half = cropped[1] // 2, cropped[0] // 2  # as in the ChipQA authors' program, whose numbers we match
        self._shrink = Resizer(cropped, transposed_half)
        self._full, self._half = _NiqeScale(*cropped, PATCH, width), _NiqeScale(*transposed_half, PATCH // 2)
        source_rows = (PATCH // 2 + 2 * RADIUS) * cropped[0] // transposed_half[0] + 5
        self._source = Strip(cropped[0], width, source_rows)

    def patches(self, frame: Frame, sample: BandSample = WHOLE) -> tuple[np.ndarray, np.ndarray]:
        """The 18 features of each patch: one array at full scale, and one at half scale."""

        def fill_full(strip: Strip, rows: range) -> None:
            frame.luma(rows, strip[rows], MARGIN)

        def fill_half(strip: Strip, rows: range) -> None:
            fill_full(self._source, self._source.move_to(self._shrink.source_rows(rows)))
            self._shrink(self._source, strip, rows)

        return self._full.patches(fill_full, sample), self._half.patches(fill_half, sample)


class _NiqeScale:
    def __init__(self, height: int, width: int, patch: int, uncropped_width: int = 0) -> None:
        self._width, self._bands = width, bands_of(height, patch)
        self._strip = Strip(height, max(width, uncropped_width), patch + 2 * RADIUS)
        self._normalise, self._sides = Normaliser(width, patch, floor=1e-3), BlockSides(patch, patch, width // patch)

    def patches(self, fill: Callable[[Strip, range], None], sample: BandSample) -> np.ndarray:
        fit = fits.aggd(np.concatenate([self._sums(fill, band) for band in sample.of(self._bands)]))
        products = np.stack([fit.shape, fit.mean, fit.left_scale, fit.right_scale], axis=-1)[:, 1:].reshape(-1, 16)
        return np.column_stack([fit.shape[:, 0], (fit.left_scale + fit.right_scale)[:, 0] / 2, products])

    def _sums(self, fill: Callable[[Strip, range], None], band: range) -> np.ndarray:
        strip, right = self._strip, MARGIN + self._width
        fill(strip, strip.move_to(widened(band, RADIUS)))
        rows = strip.buffer  # the lines below repeat its edge samples outwards
        if band.start == 0:
            rows[:RADIUS] = rows[RADIUS]
        if band.stop == strip.height:
            rows[-RADIUS:] = rows[-RADIUS - 1]
        rows[:, MARGIN - RADIUS : MARGIN] = rows[:, MARGIN, None]
        rows[:, right : right + RADIUS] = rows[:, right - 1, None]
        return self._sides(self._normalise(strip, band), MARGIN)
