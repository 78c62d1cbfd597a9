import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.ingest.colour.sparse import rgb_at
from monitor.ingest.colour.yuv import Yuv, to_rgb


@given(st.slices(37), st.slices(51), st.sampled_from([1, 5, 9]), st.booleans())
def test_a_sparse_grid_has_the_colours_of_the_whole_picture(rows, columns, matrix, full_range):
    y, u, v = np.random.default_rng(0).integers(0, 256, (3, 37, 60), np.uint8)
    picture = Yuv(y[:, :51], u[:19, :26], v[:19, :26], matrix, full_range)
    expected = to_rgb(picture)[rows, columns]
    np.testing.assert_array_equal(rgb_at(picture, range(37)[rows], range(51)[columns]), expected, strict=True)
