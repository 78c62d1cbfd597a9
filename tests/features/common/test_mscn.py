import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.features.common.mscn import RADIUS, Normaliser
from monitor.features.common.strips import MARGIN, Strip, widened
from tests.support import chipqa_twin as twin


def mscn_of(plane, floor=1):
    height, width = plane.shape
    strip = Strip(height, width, height + 2 * RADIUS)
    strip[strip.move_to(widened(range(height), RADIUS))][:, MARGIN : MARGIN + width] = plane
    return Normaliser(width, height, floor)(strip, range(height))[:, MARGIN : MARGIN + width]


@settings(max_examples=30)
@given(st.integers(1, 12), st.integers(1, 200), st.integers(0, 1000))
def test_mscn_matches_its_twin_at_any_size(height, width, seed):
    plane = np.random.default_rng(seed).integers(0, 256, (height, width)).astype(float)
    np.testing.assert_allclose(mscn_of(plane), twin.mscn(plane)[0], atol=1e-5)


def test_a_faint_mark_on_white_keeps_its_precision_and_the_rest_stays_zero():
    plane = np.full((21, 40), 255.0)
    plane[10, 20] = 254
    inner = np.s_[RADIUS:-RADIUS, RADIUS:-RADIUS]
    ours = mscn_of(plane, floor=1e-3)[inner]
    np.testing.assert_allclose(ours, twin.mscn(plane, 1e-3)[0][inner], atol=2e-3)
    assert np.count_nonzero(ours) == 7 * 7
