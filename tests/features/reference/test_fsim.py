import numpy as np
import pytest
from scipy import ndimage, signal

from monitor.features.reference.fsim import fsim
from tests.support.planes import drifting_texture, with_noise


def twin_congruency(image):
    """Kovesi's phase congruency, with the settings of the FSIM paper."""
    v, u = np.meshgrid(*map(np.fft.fftfreq, image.shape), indexing="ij")
    radius, theta = np.hypot(u, v), np.arctan2(-v, u)
    low_pass = (radius > 0) / (1 + (radius / 0.45) ** 30)
    radius[0, 0] = 1
    energy = amplitude = 0
    for angle in np.arange(4) * np.pi / 4:
        spread = np.exp(-(np.angle(np.exp(1j * (theta - angle))) ** 2) / (2 * (np.pi / 4 / 1.2) ** 2))
        radial = [np.exp(-(np.log(radius * length) ** 2) / (2 * np.log(0.55) ** 2)) for length in (6, 12, 24, 48)]
        filters = np.array(radial) * spread * low_pass
        responses = np.fft.ifft2(np.fft.fft2(image) * filters)
        turned = responses * responses.sum(axis=0).conj() / (abs(responses.sum(axis=0)) + 1e-4)
        noise = np.median(abs(responses[0]) ** 2) / np.log(2) / np.sum(filters[0] ** 2)
        kernels = np.fft.ifft2(filters).real * np.sqrt(image.size)
        tau = np.sqrt(noise * sum(np.sum(a * b) for a in kernels for b in kernels))
        threshold = (tau * np.sqrt(np.pi / 2) + 2 * np.sqrt((2 - np.pi / 2) * tau**2)) / 1.7
        energy += np.maximum(np.sum(turned.real - abs(turned.imag), axis=0) - threshold, 0)
        amplitude += abs(responses).sum(axis=0)
    return energy / (amplitude + 1e-4)


def twin(reference, distorted, factor):
    height, width = (side // factor for side in reference.shape)
    images = [plane.reshape(height, factor, width, factor).mean(axis=(1, 3)) for plane in (reference, distorted)]
    scharr = np.outer([3, 10, 3], [1, 0, -1]) / 16
    g1, g2 = (abs(signal.convolve2d(image, scharr + 1j * scharr.T, "same")) for image in images)
    pc1, pc2 = map(twin_congruency, images)
    likeness = (2 * pc1 * pc2 + 0.85) / (pc1**2 + pc2**2 + 0.85) * (2 * g1 * g2 + 160) / (g1**2 + g2**2 + 160)
    return np.sum(likeness * np.maximum(pc1, pc2)) / np.sum(np.maximum(pc1, pc2))


@pytest.mark.parametrize(("height", "width", "factor"), [(64, 96, 1), (75, 51, 1), (384, 400, 2)])
def test_it_follows_the_papers_equations(height, width, factor):
    reference = drifting_texture(height, 1, height, width)[0]
    for distorted in (with_noise(reference, 20), ndimage.gaussian_filter(reference, 2)):
        assert fsim(reference, distorted) == pytest.approx(twin(reference, distorted, factor), abs=1e-5)


@pytest.mark.parametrize("plane", [drifting_texture(0, 1, 90, 160)[0], np.full((90, 160), 16, np.uint8)])
def test_identical_pictures_give_1(plane):
    assert fsim(plane, plane) == 1


def test_it_falls_as_blur_grows():
    reference = drifting_texture(0, 1, 90, 160)[0]
    values = [fsim(reference, ndimage.gaussian_filter(reference, sigma)) for sigma in (0.5, 1, 2, 4)]
    assert 1 > values[0] > values[1] > values[2] > values[3] > 0
