"""GSTI (Madhusudana et al.): entropic differences between a video and a copy that may have a lower frame rate."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, special

from monitor.jit import kernel

SHRINK = 16
BLOCK = 5
NEURAL_NOISE = 0.1
POOLED_FRAMES = 5
TAPS = 8
MIN_FRAMES = TAPS + POOLED_FRAMES - 1
"""The number of consecutive distorted frames that GSTI needs for its first index."""

SUBBANDS = np.array(sorted(linalg.hadamard(TAPS), key=lambda taps: np.count_nonzero(np.diff(taps))), np.float32)
"""The temporal filters: three levels of Haar wavelet packets, by rising frequency. Row 0 is the low pass."""

_SHAPES = np.arange(9.999, 0.1995, -0.001)
_KURTOSES = special.gamma(5 / _SHAPES) * special.gamma(1 / _SHAPES) / special.gamma(3 / _SHAPES) ** 2
_UNIT_SCALES = np.sqrt(special.gamma(1 / _SHAPES) / special.gamma(3 / _SHAPES))
_UNIT_ENTROPIES = 1 / _SHAPES - np.log(_SHAPES / (2 * _UNIT_SCALES * special.gamma(1 / _SHAPES)))


class Indices(NamedTuple):
    """GSTI's temporal index, its spatial index, and their product. 0 means identical."""

    gti: float
    gsi: float
    gsti: float


def coarse_shape(height: int, width: int) -> tuple[int, int]:
    """The shape to which a picture is shrunk for GSTI. A tiny picture shrinks less, so that it still holds a block."""
    factor = max(1, min(SHRINK, min(height, width) // BLOCK))
    return height // factor, width // factor


class Gsti:
    """Computes GSTI frame by frame, from both videos' luma planes shrunk to coarse_shape."""

    def __init__(self, subband: int = 1) -> None:
        self._reference, self._pseudo_reference, self._distorted = (_Entropies(subband) for _ in range(3))

    def add(self, references: Sequence[np.ndarray], distorted: np.ndarray) -> Indices | None:
        """Takes a distorted frame, and returns its indices, or None for the first few frames.

        `references` are the reference's frames since the last call. The last is the one that `distorted` shows.
        """
        pooled = [entropies for plane in references if (entropies := self._reference.add(plane)) is not None]
        pseudo_reference = self._pseudo_reference.add(references[-1])
        output = self._distorted.add(distorted)
        if pseudo_reference is None or output is None:
            return None
        reference_temporal, reference_spatial = np.mean(pooled, axis=0)
        rate_ratio = (1 + reference_temporal) / (1 + pseudo_reference[0])
        gti = float(np.abs((1 + np.abs(output[0] - pseudo_reference[0])) * rate_ratio - 1).mean())
        gsi = float(np.abs(output[1] - reference_spatial).mean())
        return Indices(gti, gsi, gti * gsi)


class _Entropies:
    """One video's temporal and spatial entropy in each block, pooled over its last frames."""

    def __init__(self, subband: int) -> None:
        self._taps = SUBBANDS[subband]
        self._planes: deque[np.ndarray] = deque(maxlen=TAPS)
        self._recent: deque[np.ndarray] = deque(maxlen=POOLED_FRAMES)

    def add(self, plane: np.ndarray) -> np.ndarray | None:
        self._planes.append(plane)
        if len(self._planes) < TAPS:
            return None
        temporal = np.einsum("t,tyx->yx", self._taps, np.stack(self._planes))
        spatial = plane - ndimage.gaussian_filter(plane, sigma=7 / 3, radius=7)
        self._recent.append(np.stack([_scaled_entropies(temporal), _scaled_entropies(spatial)]))
        return np.mean(self._recent, axis=0) if len(self._recent) == POOLED_FRAMES else None


def _scaled_entropies(band: np.ndarray) -> np.ndarray:
    """Each block's entropy, weighted by its log variance. The distribution's shape is fitted once for the plane."""
    observed, fourth_moment = _block_moments(band)
    variances = np.maximum(observed - NEURAL_NOISE, 1e-12)
    overall = observed.mean()
    excess_kurtosis = (fourth_moment - 3 * overall**2) / max(overall - NEURAL_NOISE, 1e-12) ** 2
    unit_entropy = np.interp(excess_kurtosis + 3, _KURTOSES, _UNIT_ENTROPIES)
    return np.log1p(variances) * (unit_entropy + np.log(variances) / 2)


@kernel
def _block_moments(band: np.ndarray) -> tuple[np.ndarray, float]:
    """The second moment of each whole block, and the fourth moment of them all."""
    second = np.zeros((band.shape[0] // BLOCK, band.shape[1] // BLOCK))
    fourth = 0.0
    for y in range(second.shape[0] * BLOCK):
        for column in range(second.shape[1]):
            for x in range(column * BLOCK, (column + 1) * BLOCK):
                square = np.float64(band[y, x]) ** 2
                second[y // BLOCK, column] += square
                fourth += square * square
    return second / BLOCK**2, fourth / (second.size * BLOCK**2)
