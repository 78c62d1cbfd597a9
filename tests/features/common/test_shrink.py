import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.features.common.resize import shrink_by, shrink_to

SIDES = st.integers(1, 24)


@given(SIDES, SIDES, SIDES, SIDES)
def test_any_grid_gets_the_mean_of_the_area_under_each_cell(height, width, rows, columns):
    plane = np.random.default_rng(height).integers(0, 256, (height, width), np.uint8)
    subdivided = np.kron(plane, np.ones((rows, columns)))
    expected = subdivided.reshape(rows, height, columns, width).mean(axis=(1, 3))
    np.testing.assert_allclose(shrink_to(plane, (rows, columns)), expected, atol=1e-3)


def test_a_factor_leaves_out_partial_blocks_and_the_padding_of_rows():
    plane = np.random.default_rng(0).integers(0, 256, (35, 64), np.uint8)[:, :50]
    np.testing.assert_allclose(shrink_by(plane, 16), plane[:32, :48].reshape(2, 16, 3, 16).mean(axis=(1, 3)))
