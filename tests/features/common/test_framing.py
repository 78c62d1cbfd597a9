import numpy as np
import pytest

from monitor.features.common.framing import blankness, inside_black_bars


def picture(height, width, low=60, high=200):
    return np.random.default_rng(0).integers(low, high, (height, width), np.uint32) * 0x010101


@pytest.mark.parametrize(("rows", "columns"), [(0, 0), (40, 0), (0, 100), (30, 50)])
def test_bars_are_cropped(rows, columns):
    boxed = np.pad(picture(200, 300), ((rows, rows), (columns, columns)))
    assert inside_black_bars(boxed) == (slice(rows, rows + 200), slice(columns, columns + 300))


def test_a_night_sky_is_no_bar():
    night = picture(300, 400)
    night[:120] = 0
    assert night[inside_black_bars(night)].shape == night.shape


@pytest.mark.parametrize("size", [(1, 1), (2, 300), (300, 3)])
def test_a_sliver_of_black_has_no_bars(size):
    black = np.zeros(size, np.uint32)
    assert black[inside_black_bars(black)].shape == size


def test_a_vignette_is_no_bar():
    fade = np.minimum(np.arange(300), np.arange(300)[::-1]).astype(np.uint32) // 2
    vignette = np.repeat(fade[:, None], 400, axis=1) * 0x010101
    assert vignette[inside_black_bars(vignette)].shape == vignette.shape


def test_only_black_and_flat_pictures_are_blank():
    assert blankness(picture(200, 200, 0, 3)) == "the picture is black"
    assert blankness(np.full((200, 200), 0x0000FF, np.uint32)) == "the picture is flat"
    assert blankness(picture(200, 200, 0, 14)) is None
