import av
import numpy as np
import pytest

from monitor.ingest.colour import hdr
from monitor.pipeline.luma import inside_bars, lazy_luma, standard_luma

LIMITED, FULL, SDR = 1, 2, 1
KINDS = [
    ("yuv420p", LIMITED, SDR),
    ("yuvj420p", FULL, SDR),
    ("yuv422p10le", LIMITED, SDR),
    ("yuv420p10le", FULL, SDR),
    ("gbrp", FULL, SDR),
    ("yuv420p10le", LIMITED, hdr.PQ),
    ("yuv420p10le", FULL, hdr.HLG),
]


def frame_of(rgb, name, levels, transfer):
    frame = av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(format=name, dst_color_range=levels)
    frame.color_range, frame.color_trc = levels, transfer
    return frame


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_read_lazily_is_what_the_whole_picture_has(kind):
    random = np.random.default_rng(0)
    frame = frame_of(random.integers(0, 256, (75, 131, 3), np.uint8), *kind)
    for part in (np.s_[:, :], np.s_[3:70, 5:128], np.s_[4:71, 8:127]):
        lazy, whole = lazy_luma(frame, part), standard_luma(frame)[part]
        points = tuple(random.integers(0, side, (9, 20)) for side in whole.shape)
        assert lazy.shape == whole.shape
        for index in (np.s_[:, :], np.s_[1:65, 2:66], np.s_[2:9, 7:10], np.s_[::5, ::7], np.s_[3:40:2, :], points):
            np.testing.assert_array_equal(lazy[index], whole[index], strict=True)


@pytest.mark.parametrize("kind", KINDS)
def test_black_bars_are_found_in_any_range_and_depth(kind):
    rgb = np.zeros((120, 160, 3), np.uint8)
    rgb[20:100] = 140
    assert inside_bars(lazy_luma(frame_of(rgb, *kind))) == np.s_[20:100, 0:160]
