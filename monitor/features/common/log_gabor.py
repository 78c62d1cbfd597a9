"""Log-Gabor filters, in the frequency domain."""

import numpy as np

BANDWIDTH = 0.55
"""The ratio of a filter's deviation to its centre frequency: about two octaves."""


def polar_frequencies(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The radius (cycles a sample) and angle of each bin of a two-dimensional FFT."""
    down, across = np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1])
    return np.hypot(across, down), np.arctan2(-down, across)


def log_gabor(shape: tuple[int, int], wavelength: float, angle: float, orientations: int) -> np.ndarray:
    """One filter of a bank. It is one-sided, so a response's real part is even and its imaginary part is odd."""
    radius, angles = polar_frequencies(shape)
    with np.errstate(divide="ignore"):
        radial = np.log(radius * wavelength) / np.log(BANDWIDTH)
    angular = ((angles - angle + np.pi) % (2 * np.pi) - np.pi) / (np.pi / orientations / 1.2)
    return np.exp(-(radial**2 + angular**2) / 2)
