from math import factorial

import numpy as np
import pytest
from scipy import fft, ndimage, signal, stats

from monitor.features.slices.features import NAMES, RUN_FRAMES, cut, slice_features
from tests.support.planes import drifting_texture


def twin_moments(image):
    """Equations 2 to 9."""
    dt, dx = (gradient[1:-1, 1:-1] for gradient in np.gradient(image))
    for plane in (image, np.hypot(dx, dt), np.arctan((dt + 1e-6) / (dx + 1e-6))):
        yield from (plane.mean(), plane.std(), stats.skew(plane, None), stats.kurtosis(plane, None, fisher=False))


def twin_gm_log(image):
    y, x = np.mgrid[-2:3, -2:3]
    gaussian = np.exp(-2 * (x**2 + y**2))
    laplacian = (x**2 + y**2 - 0.5) * gaussian
    dx, dy, log = (
        signal.convolve2d(image, taps / abs(taps).sum(), "valid")
        for taps in (x * gaussian, y * gaussian, laplacian - laplacian.mean())
    )
    gm = np.hypot(dx, dy)
    norm = np.sqrt(ndimage.gaussian_filter((gm**2 + log**2) / 2, 1, mode="nearest", truncate=3)) + 0.2
    edges = [*np.arange(10) * 0.2, np.inf]
    joint = np.histogram2d((gm / norm).ravel(), abs(log / norm).ravel(), [edges, edges])[0] / gm.size
    p_g, p_l = joint.sum(axis=1), joint.sum(axis=0)
    q_g = [np.mean(joint[m] / (p_l + 1e-4)) for m in range(10)]
    q_l = [np.mean(joint[:, n] / (p_g + 1e-4)) for n in range(10)]
    return [*p_g, *p_l, *q_g, *q_l]


def twin_energy(image):
    """Equations 10 to 15."""
    x, kt = np.arange(-8, 9), 1.5 * np.arange(1, 10)
    even, odd = (np.exp(-((x / 3.6) ** 2)) * wave(np.pi * x / 4) for wave in (np.cos, np.sin))
    fast, slow = (kt**n * np.exp(-kt) * (1 / factorial(n) - kt**2 / factorial(n + 2)) for n in (3, 5))
    ef, es, of, os = (np.outer(t - t.mean(), s - s.mean()) for s in (even, odd) for t in (fast, slow))
    padded = np.pad(image, ((0, 0), (8, 8)), "edge")
    energies = [np.sum(signal.convolve2d(padded, taps, "valid") ** 2) for taps in (ef + os, of - es, ef - os, of + es)]
    r1, r2, l1, l2 = energies / np.sum(energies)
    return r1, r2, l1, l2, r1 + r2 - l1 - l2


def twin_gabor(image):
    """Equations 16 and 17."""
    frames, length = image.shape
    padding = fft.next_fast_len(length) - length
    extended = np.pad(np.pad(image - image.mean(), ((0, frames), (0, 0)), "symmetric"), ((0, 0), (0, padding)))
    v, u = np.meshgrid(*map(np.fft.fftfreq, extended.shape), indexing="ij")
    for wavelength in (3, 9):
        radial = np.exp(-(np.log(np.hypot(u, v) * wavelength + 1e-30) ** 2) / (2 * np.log(0.55) ** 2))
        for direction in (1, 1j):
            angular = np.exp(-(np.angle((u - 1j * v) / direction) ** 2) / (2 * (np.pi / 2.4) ** 2))
            response = np.fft.ifft2(np.fft.fft2(extended) * radial * angular)[:frames, :length]
            for plane in (abs(response), np.arctan(response.imag / response.real)):
                yield from (plane.mean(), plane.std())


def named(image):
    return dict(zip(NAMES, slice_features(image), strict=True))


@pytest.mark.parametrize(("height", "width"), [(54, 96), (97, 41)])
def test_the_73_features_follow_the_papers_equations(height, width):
    image = np.stack([cut(frame) for frame in drifting_texture(width, RUN_FRAMES, height, width)])
    expected = [
        value for twin in (twin_moments, twin_gm_log, twin_energy, twin_gabor) for value in twin(image.astype(float))
    ]
    assert len(set(NAMES)) == len(expected) == 73
    np.testing.assert_allclose(slice_features(image), expected, rtol=1e-3, atol=1e-3)


def test_eight_lines_cross_the_whole_frame_through_its_centre_at_the_papers_angles():
    rows, columns = (cut(plane) for plane in np.mgrid[:181, :321])
    breaks = np.flatnonzero(np.hypot(np.diff(rows), np.diff(columns)) > 2) + 1
    quarter = [0, np.arctan(0.5), np.pi / 4, np.arctan(2)]
    angles = quarter + [np.pi / 2 + angle for angle in quarter]
    for y, x, angle in zip(np.split(rows, breaks), np.split(columns, breaks), angles, strict=True):
        assert np.arctan2(y[0] - y[-1], x[-1] - x[0]) == pytest.approx(angle, abs=0.01)
        assert np.any((y == 90) & (x == 160))
        assert len(y) in (181, 321)


@pytest.mark.parametrize("step", [1, -1])
def test_net_energy_tells_the_direction_of_motion(step):
    line = np.random.default_rng(0).integers(0, 256, 500)
    assert step * named(np.stack([np.roll(line, step * t) for t in range(RUN_FRAMES)]))["energy_net"] > 0.5


def test_flat_and_still_pictures_give_finite_features_and_no_motion():
    for line in (np.full(500, 16), np.random.default_rng(0).integers(0, 256, 500)):
        features = named(np.tile(line, (RUN_FRAMES, 1)))
        assert np.isfinite(list(features.values())).all()
        assert features["energy_net"] == pytest.approx(0, abs=1e-3)
