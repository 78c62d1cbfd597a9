"""FSIM (Zhang et al.): the likeness of two pictures' phase congruency and gradients. 1 means identical."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from monitor.features.common.log_gabor import log_gabor, polar_frequencies
from monitor.features.common.resize import shrink_by
from monitor.jit import kernel

WAVELENGTHS = (6, 12, 24, 48)
ORIENTATIONS = 4
CONGRUENCY_CONSTANT = 0.85
GRADIENT_CONSTANT = 160
EPSILON = 1e-4
# Noise energy is Rayleigh distributed. This is its mean plus two deviations, over Kovesi's correction of 1.7.
NOISE_MARGIN = (np.sqrt(np.pi / 2) + 2 * np.sqrt(2 - np.pi / 2)) / 1.7


class Maps(NamedTuple):
    congruency: np.ndarray
    gradient: np.ndarray


def fsim(reference: np.ndarray, distorted: np.ndarray) -> float:
    """The FSIM index of two luma planes of one size, from 0 to 1."""
    first, second = _maps(reference), _maps(distorted)
    likeness = _likeness(first.congruency, second.congruency, CONGRUENCY_CONSTANT)
    likeness *= _likeness(first.gradient, second.gradient, GRADIENT_CONSTANT)
    weights = np.maximum(first.congruency, second.congruency).astype(np.float64)
    return float(np.average(likeness, weights=weights if weights.any() else None))


def _likeness(first: np.ndarray, second: np.ndarray, constant: float) -> np.ndarray:
    return 1 - (first - second) ** 2 / (first**2 + second**2 + constant)


def _maps(luma: np.ndarray) -> Maps:
    plane = shrink_by(luma, max(1, int(min(luma.shape) / 256 + 0.5)))
    scharr = np.array([[3, 0, -3], [10, 0, -10], [3, 0, -3]]) / 16
    across, down = (ndimage.correlate(plane, taps, mode="constant") for taps in (scharr, scharr.T))
    return Maps(_phase_congruency(plane), np.sqrt(across**2 + down**2))


def _phase_congruency(plane: np.ndarray) -> np.ndarray:
    spectrum = fft.fft2(plane - plane.mean())
    energy, amplitude = np.zeros((2, plane.size), np.float32)
    for filters, noise_gain in _filter_bank(plane.shape):
        responses = fft.ifft2(spectrum * filters, overwrite_x=True).reshape(len(filters), -1)
        # The finest scale is mostly noise, so its median power measures the noise.
        noise_power = np.median(responses[0].real ** 2 + responses[0].imag ** 2) / np.log(2)
        threshold = np.float32(NOISE_MARGIN * np.sqrt(noise_power * noise_gain))
        _add_orientation(responses.real.copy(), responses.imag.copy(), threshold, energy, amplitude)
    return (energy / (amplitude + EPSILON)).reshape(plane.shape)


@lru_cache(maxsize=2)
def _filter_bank(shape: tuple[int, int]) -> list[tuple[np.ndarray, float]]:
    """For each orientation: its log-Gabor filters, and their total noise power as a multiple of the finest one's."""
    low_pass = 1 / (1 + (polar_frequencies(shape)[0] / 0.45) ** 30)
    bank = []
    for angle in np.arange(ORIENTATIONS) * np.pi / ORIENTATIONS:
        filters = low_pass * [log_gabor(shape, length, angle, ORIENTATIONS) for length in WAVELENGTHS]
        even_kernel = fft.ifft2(filters.sum(axis=0)).real
        bank.append((filters.astype(np.float32), low_pass.size * np.sum(even_kernel**2) / np.sum(filters[0] ** 2)))
    return bank


@kernel
def _add_orientation(
    even: np.ndarray, odd: np.ndarray, threshold: np.float32, energy: np.ndarray, amplitude: np.ndarray
) -> None:
    mean_even, mean_odd = np.zeros_like(energy), np.zeros_like(energy)
    for scale in range(len(even)):
        mean_even += even[scale]
        mean_odd += odd[scale]
    agreement = np.zeros_like(energy)
    for scale in range(len(even)):
        evens, odds = even[scale], odd[scale]
        for i in range(len(energy)):
            along = evens[i] * mean_even[i] + odds[i] * mean_odd[i]
            agreement[i] += along - abs(evens[i] * mean_odd[i] - odds[i] * mean_even[i])
            amplitude[i] += np.sqrt(evens[i] * evens[i] + odds[i] * odds[i])
    for i in range(len(energy)):
        length = np.sqrt(mean_even[i] * mean_even[i] + mean_odd[i] * mean_odd[i]) + np.float32(EPSILON)
        energy[i] += max(agreement[i] / length - threshold, np.float32(0))
