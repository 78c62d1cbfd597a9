import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.special import gamma

from monitor.features.reference.onestep import CHANGE_NAMES, NAMES, changes, likeness, onestep_features
from tests.support.needs import shared
from tests.support.planes import drifting_texture, lumas, with_noise

SHAPES = np.arange(0.2, 10, 0.001)
RATIOS = gamma(1 / SHAPES) * gamma(3 / SHAPES) / gamma(2 / SHAPES) ** 2


def twin_fit(plane):
    """Equations 2 to 7."""
    mean, square = (ndimage.gaussian_filter(each, 7 / 6, radius=3, mode="constant") for each in (plane, plane**2))
    mscn = (plane - mean) / (np.sqrt(abs(square - mean**2)) + 1)
    variance = np.mean(mscn**2)
    return SHAPES[np.argmin(abs(RATIOS - variance / np.mean(abs(mscn)) ** 2))], variance


def twin_half(plane):
    d = abs(np.arange(-3.5, 4)) / 2
    taps = np.where(d <= 1, 1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2) / 2
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(plane, (3, 4), "symmetric"), (8, 8))
    return windows[::2, ::2] @ taps @ taps


def twin(reference, output):
    """Equations 8 to 12."""

    def pooled(video, shift=None):
        fits = []
        for scaled in (video.astype(float), np.array([twin_half(plane) for plane in video])):
            planes = scaled[:-1] - (np.roll(scaled[1:], shift, axis=(1, 2)) if shift else 0)
            fits += list(np.mean([twin_fit(plane) for plane in planes], axis=0))
        return fits

    shift = max([(1, 1), (-1, 1), (1, -1), (-1, -1)], key=lambda shift: pooled(reference, shift)[0])
    return [*pooled(output), *pooled(reference), *pooled(output, shift), *pooled(reference, shift)]


def features(reference, output):
    return onestep_features(list(pairwise(reference)), list(pairwise(output)))


@given(st.integers(16, 50), st.integers(16, 70))
def test_it_follows_the_papers_equations_at_any_size(height, width):
    reference = drifting_texture(height * width, 3, height, width + 5)[:, :, :width]
    output = with_noise(reference, 6)
    np.testing.assert_allclose(features(reference, output), twin(reference, output), rtol=2e-3)


@pytest.mark.parametrize("index", [0, 1])
def test_it_matches_the_authors_program(index):
    golden = json.loads(shared("data/golden/onestep.json").read_text())[index]
    found = features(*(lumas(shared(f"data/golden/{golden[video]}")) for video in ("reference", "compressed")))
    np.testing.assert_allclose(found, golden["values"], rtol=0.02)

    svr = json.loads(shared("data/golden/onestep-svr.json").read_text())
    distances = ((found * svr["scale"] + svr["offset"] - svr["support_vectors"]) ** 2).sum(axis=1)
    score = np.exp(-svr["gamma"] * distances) @ svr["coefficients"] - svr["rho"]
    assert score == pytest.approx(golden["published_svr"], abs=1)


def test_a_change_is_the_log_of_the_output_over_the_reference():
    values = dict.fromkeys(NAMES, 1.0) | {"output_temporal_half_shape": 2.0}
    expected = dict.fromkeys(CHANGE_NAMES, 0) | {"change_temporal_half_shape": np.log(2)}
    np.testing.assert_allclose(changes(np.array(list(values.values()))), list(expected.values()), atol=1e-3)


def test_likeness_falls_whichever_way_a_feature_moves():
    def of(value):
        return likeness(np.array([value if name == "output_spatial_full_shape" else 1 for name in NAMES]))

    assert [of(1), of(np.e), of(1 / np.e)] == pytest.approx([100, 50, 50], abs=0.01)


def test_a_picture_of_zeros_has_finite_features():
    black = np.zeros((2, 16, 16), np.uint8)
    assert np.isfinite([*features(black, black), *changes(features(black, black))]).all()
