import av
import numpy as np
import pytest

from monitor.faults.observations import BANDS, COLUMNS, measure_chroma
from monitor.ingest.colour.planes import deep_planes, has_full_range
from monitor.media.planes import FlatPlane


def chroma_of(frame):
    planes = deep_planes(frame)
    return measure_chroma(planes.u, planes.v, planes.depth, has_full_range(frame)).reshape(2, BANDS, COLUMNS)


def twin(plane, depth, full_range):
    tops = np.arange(BANDS) * (plane.shape[0] - 2) // (BANDS - 1)
    lefts = np.arange(COLUMNS) * (plane.shape[1] - 8) // (COLUMNS - 1)
    means = np.array([plane[top : top + 2, left : left + 8].mean() for top in tops for left in lefts])
    return (means / 2 ** (depth - 8) - 128) * (224 / 255 if full_range else 1)


@pytest.mark.parametrize(("depth", "full_range"), [(8, False), (8, True), (10, False), (16, True)])
def test_the_kernel_agrees_with_its_twin(depth, full_range):
    random = np.random.default_rng(depth)
    padded = random.integers(0, 2**depth, (2, 91, 200)).astype(np.uint8 if depth == 8 else np.uint16)
    cb, cr = padded[:, :, :157]
    expected = [twin(plane, depth, full_range) for plane in (cb, cr)]
    flat = (FlatPlane(plane.ravel(), 200, 91, 157) for plane in padded)
    np.testing.assert_allclose(measure_chroma(*flat, depth, full_range), expected, atol=1e-3)


@pytest.mark.parametrize("name", ["yuv420p", "yuvj422p", "yuv411p", "yuv444p12le", "nv12", "p010le", "uyvy422", "gbrp"])
@pytest.mark.parametrize("size", [(64, 128), (2, 64)])
def test_every_pixel_format_gives_the_same_colours(name, size):
    rgb = np.zeros((*size, 3), np.uint8)
    rgb[:, : size[1] // 2, 0] = rgb[:, size[1] // 2 :, 2] = 255
    cb, cr = chroma_of(av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(format=name))
    assert cr[:, 0] == pytest.approx(112, abs=8)
    assert cb[:, -1] == pytest.approx(112, abs=8)


@pytest.mark.parametrize("name", ["gray", "gray10le", "ya8"])
def test_grey_has_no_colour(name):
    frame = av.VideoFrame.from_ndarray(np.full((36, 64), 90, np.uint8), "gray").reformat(format=name)
    assert np.abs(chroma_of(frame)).max() < 1
