import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.ingest.colour.thumbnail import as_image, shrunk
from monitor.ingest.colour.yuv import Yuv, gains


@given(st.integers(1, 30), st.integers(1, 90), st.integers(1, 7), st.sampled_from([np.uint8, np.uint16]))
def test_a_shrunk_plane_holds_the_mean_of_each_square(height, width, factor, kind):
    plane = np.random.default_rng(0).integers(0, np.iinfo(kind).max, (height, width + 3), kind)[:, :width]
    whole = np.pad(plane, ((0, -height % factor), (0, -width % factor)), "edge")
    means = whole.reshape(len(whole) // factor, factor, -1, factor).mean(axis=(1, 3))
    np.testing.assert_allclose(shrunk(plane, factor), means, atol=0.51)


@pytest.mark.parametrize(("matrix", "full_range"), [(1, False), (5, True)])
def test_an_image_has_the_colours_of_its_matrix(matrix, full_range):
    y, u, v = (np.random.default_rng(n).integers(0, 256, (n, 5 * n), np.uint8) for n in (20, 10, 10))
    y, v = y[:19, :99].copy(), v[::-1].copy()
    luma, v_red, u_blue, u_green, v_green = np.divide(gains(matrix, full_range), 65536)
    cb, cr = (plane.repeat(2, 0).repeat(2, 1)[:19, :99] - 128.0 for plane in (u, v))
    grey = luma * (y - (0.0 if full_range else 16.0))
    expected = np.dstack([grey + v_red * cr, grey + u_green * cb + v_green * cr, grey + u_blue * cb]).clip(0, 255)
    np.testing.assert_allclose(as_image(Yuv(y, u, v, matrix, full_range)).convert("RGB"), expected, atol=0.51)
