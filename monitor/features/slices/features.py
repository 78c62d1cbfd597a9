"""Space-time slices (Yan and Mou): 73 statistics of an image whose rows are lines cut from consecutive frames."""

from functools import lru_cache
from math import factorial

import numpy as np
from scipy import fft, ndimage

from monitor.features.common.log_gabor import log_gabor
from monitor.features.slices.gm_log import GM_LOG_NAMES, gm_log
from monitor.jit import kernel

RUN_FRAMES = 24
STEPS = ((1, 0), (1, 0.5), (1, 1), (0.5, 1), (0, 1), (-0.5, 1), (-1, 1), (-1, 0.5))
"""The eight lines through the centre, as the step right and up from each sample to the next."""
GABOR_WAVELENGTHS = (3, 9)
GABOR_ANGLES = {"space": 0, "time": np.pi / 2}
EPSILON = 1e-6

NAMES = (
    *(f"{of}_{moment}" for of in ("slice", "gradient", "angle") for moment in ("mean", "std", "skewness", "kurtosis")),
    *GM_LOG_NAMES,
    *(f"energy_{direction}" for direction in ("right_1", "right_2", "left_1", "left_2", "net")),
    *(
        f"gabor_{wavelength}_{axis}_{part}_{moment}"
        for wavelength in GABOR_WAVELENGTHS
        for axis in GABOR_ANGLES
        for part in ("amplitude", "phase")
        for moment in ("mean", "std")
    ),
)


def cut(luma: np.ndarray) -> np.ndarray:
    """One row of the slice image: the frame's eight lines, end to end."""
    return luma[lines(*luma.shape)]


def slice_features(image: np.ndarray) -> np.ndarray:
    """The features of the rows cut from a run of frames, in the order of NAMES."""
    image = image.astype(np.float32)
    return np.concatenate([_gradient_moments(image), gm_log(image), _motion_energy(image), _gabor_statistics(image)])


@lru_cache(maxsize=4)
def lines(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The row indices and column indices of the samples on the eight lines through a frame's centre."""
    distances = np.arange(-max(height, width), max(height, width))
    columns = np.concatenate([width // 2 + np.floor(right * distances) for right, _ in STEPS]).astype(np.intp)
    rows = np.concatenate([height // 2 - np.floor(up * distances) for _, up in STEPS]).astype(np.intp)
    inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    return rows[inside], columns[inside]


def _gradient_moments(image: np.ndarray) -> np.ndarray:
    in_space = (image[1:-1, 2:] - image[1:-1, :-2]) / 2
    in_time = (image[2:, 1:-1] - image[:-2, 1:-1]) / 2
    magnitude = np.sqrt(in_space**2 + in_time**2)
    angle = np.arctan((in_time + EPSILON) / (in_space + EPSILON))
    return np.concatenate([_moments(plane.ravel()) for plane in (image, magnitude, angle)])


@kernel
def _moments(values: np.ndarray) -> tuple[float, float, float, float]:
    """The values' mean, standard deviation, skewness and kurtosis. The last two are 0 if all values are equal."""
    mean = second = third = fourth = 0.0
    for i in range(len(values)):
        mean += values[i]
    mean /= len(values)
    for i in range(len(values)):
        deviation = values[i] - mean
        second += deviation**2
        third += deviation**3
        fourth += deviation**4
    variance = second / len(values)
    if variance < 1e-12:
        return mean, 0.0, 0.0, 0.0
    return mean, np.sqrt(variance), third / len(values) / variance**1.5, fourth / len(values) / variance**2


def _energy_filters() -> tuple[np.ndarray, np.ndarray]:
    """Adelson and Bergen's even and odd filters in space, and their fast and slow filters in time."""
    x = np.arange(-8, 9)
    spatial = np.exp(-((x / 3.6) ** 2)) * np.array([np.cos(2 * np.pi * x / 8), np.sin(2 * np.pi * x / 8)])
    kt = 1.5 * np.arange(1, 10)
    temporal = np.array([kt**n * np.exp(-kt) * (1 / factorial(n) - kt**2 / factorial(n + 2)) for n in (3, 5)])
    # Without their means they ignore brightness and whatever stands still.
    spatial, temporal = (taps - taps.mean(axis=1, keepdims=True) for taps in (spatial, temporal))
    return spatial, temporal.astype(np.float32)


SPATIAL_FILTERS, TEMPORAL_FILTERS = _energy_filters()


def _motion_energy(image: np.ndarray) -> np.ndarray:
    (even_fast, even_slow), (odd_fast, odd_slow) = (
        [_filter_in_time(filtered, taps) for taps in TEMPORAL_FILTERS]
        for filtered in (ndimage.convolve1d(image, taps, axis=1, mode="nearest") for taps in SPATIAL_FILTERS)
    )
    oriented = (even_fast + odd_slow, odd_fast - even_slow, even_fast - odd_slow, odd_fast + even_slow)
    # The floor shares a still picture's energy evenly.
    energies = np.array([np.mean(response**2, dtype=np.float64) for response in oriented]) + 1e-4
    shares = energies / energies.sum()
    return np.append(shares, shares[:2].sum() - shares[2:].sum())


def _filter_in_time(image: np.ndarray, taps: np.ndarray) -> np.ndarray:
    return np.einsum("txk,k->tx", np.lib.stride_tricks.sliding_window_view(image, len(taps), axis=0), taps[::-1])


def _gabor_statistics(image: np.ndarray) -> np.ndarray:
    frames, length = image.shape
    # Mirroring in time keeps the FFT from joining the last frame to the first.
    mirrored = np.concatenate([image, image[::-1]]) - image.mean()
    spectrum = fft.fft2(mirrored, s=(2 * frames, fft.next_fast_len(length)))
    statistics: list[float] = []
    for transfer in _gabor_bank(spectrum.shape):
        in_time = fft.ifft(spectrum * transfer, axis=0, overwrite_x=True)[:frames]
        response = fft.ifft(in_time, axis=1, overwrite_x=True)[:, :length]
        # Adding a little more than the rounding error gives a response of nothing the phase 0.
        phase = np.arctan(response.imag / (response.real + np.copysign(np.float32(1e-3), response.real)))
        statistics += (*_moments(np.abs(response).ravel())[:2], *_moments(phase.ravel())[:2])
    return np.array(statistics)


@lru_cache(maxsize=2)
def _gabor_bank(shape: tuple[int, int]) -> list[np.ndarray]:
    return [
        log_gabor(shape, wavelength, angle, len(GABOR_ANGLES)).astype(np.float32)
        for wavelength in GABOR_WAVELENGTHS
        for angle in GABOR_ANGLES.values()
    ]
