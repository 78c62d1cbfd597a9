import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.errors import UnusableSourceError
from monitor.ingest.colour import hdr
from monitor.ingest.colour.planes import Pixels, coded_luma, has_full_range
from monitor.ingest.colour.yuv import Yuv, to_grey, to_rgb
from tests.support.needs import footage
from tests.support.planes import packed_rgb
from tests.support.tools import ffmpeg

LIMITED, FULL = 1, 2
# Kr and Kb of each matrix tag. What is untagged, reserved or exotic counts as BT.601.
WEIGHTS = {1: (0.2126, 0.0722), 4: (0.3, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593), 10: (0.2627, 0.0593)}


def rgb(frame):
    return packed_rgb(Pixels(frame)).view(np.uint8).reshape(frame.height, frame.width, 4)[..., 2::-1].astype(int)


def samples(plane, kind=np.uint8):
    return np.frombuffer(plane, kind).reshape(plane.height, -1)[:, : plane.width]


def first_frame(path):
    with av.open(path) as container:
        return next(container.decode(video=0))


@pytest.fixture(scope="module")
def picture():
    frame = first_frame(footage("dog_soccer")).reformat(640, 360)
    frame.colorspace, frame.color_range = 1, LIMITED
    return frame


def writable_formats():
    """Every format that the scaler can make a test picture in, but for two that no decoder gives."""
    blank = av.VideoFrame(16, 16, "yuv420p")
    for name in sorted(av.video.format.names - {"rgb4", "bgr4"}):
        try:
            yield blank.reformat(format=name, threads=1).format.name
        except (av.FFmpegError, ValueError):
            continue


@given(
    st.integers(1, 70), st.integers(1, 9), st.integers(0, 14), st.sampled_from([0, LIMITED, FULL]), st.integers(0, 99)
)
def test_rgb_is_the_textbook_conversion_rounded_down(width, height, matrix, levels, seed):
    frame = av.VideoFrame(width, height, "yuv420p")
    frame.colorspace, frame.color_range = matrix, levels
    random = np.random.default_rng(seed)
    for plane in frame.planes:
        samples(plane)[:] = random.integers(0, 256, (plane.height, plane.width))
    y, u, v = (samples(plane).astype(float) for plane in frame.planes)
    u, v = ((plane - 128).repeat(2, 0).repeat(2, 1)[:height, :width] for plane in (u, v))
    if levels != FULL:
        y, u, v = (y - 16) * 255 / 219, u * 255 / 224, v * 255 / 224
    kr, kb = WEIGHTS.get(matrix, (0.299, 0.114))
    red, blue = y + 2 * (1 - kr) * v, y + 2 * (1 - kb) * u
    exact = np.dstack([red, (y - kr * red - kb * blue) / (1 - kr - kb), blue]).clip(0, 255)
    error = exact - rgb(frame)
    assert error.min() > -0.3
    assert error.max() < 3.3


@pytest.mark.parametrize("matrix", [1, 2, 9])
@pytest.mark.parametrize("levels", [LIMITED, FULL])
def test_rgb_agrees_with_ffmpeg(matrix, levels):
    frame = first_frame(footage("dog_soccer"))
    frame.colorspace, frame.color_range = matrix, levels
    assert abs(rgb(frame) - frame.to_ndarray(format="rgb24")).mean() < 2  # its rounding differs between processors


@pytest.mark.parametrize(
    "name", ["yuv420p9le", "yuv420p10le", "yuv420p10be", "yuv420p12le", "yuv420p16le", "nv12", "p010le"]
)
def test_depth_and_layout_change_nothing(picture, name):
    other = picture.reformat(format=name)
    assert (rgb(other) == rgb(picture)).all()
    assert (coded_luma(other) == coded_luma(picture)).all()


def test_every_pixel_format_gives_the_picture(picture):
    names = list(writable_formats())
    assert len(names) > 150
    expected_luma, expected_rgb = coded_luma(picture), rgb(picture)
    for name in names:
        other = picture.reformat(format=name, threads=1)
        luma, colours = coded_luma(other), rgb(other)
        assert (luma.shape, luma.dtype) == ((360, 640), np.uint8), name
        bits = [component.bits for component in other.format.components]
        assert np.corrcoef(luma.ravel(), expected_luma.ravel())[0, 1] > (0.99 if min(bits) >= 5 else 0.25), name
        if len(bits) >= 3 and min(bits[:3]) >= 8:
            assert abs(colours - expected_rgb).mean() < 3, name


@pytest.mark.parametrize("name", ["yuv420p", "yuv444p", "yuv422p10le"])
@pytest.mark.parametrize("matrix", ["ITU601", "BT2020"])
@pytest.mark.parametrize("levels", ["MPEG", "JPEG"])
def test_matrix_and_range_tags_are_obeyed(picture, name, matrix, levels):
    other = picture.reformat(format=name, dst_colorspace=matrix, dst_color_range=levels)
    assert has_full_range(other) == (levels == "JPEG")
    assert abs(rgb(other) - rgb(picture)).mean() < 2.2


@pytest.mark.parametrize(("levels", "black", "white"), [(0, 0, 255), (FULL, 0, 255), (LIMITED, 16, 235)])
def test_grey_obeys_its_range_tag(levels, black, white):
    frame = av.VideoFrame.from_ndarray(np.tile(np.uint8([black, white]), (16, 8)), format="gray")
    frame.color_range = levels
    assert abs(rgb(frame)[0, :2] - [[0], [255]]).max() <= 1


def test_a_matrix_tag_that_the_scaler_refuses_still_converts(picture):
    other = picture.reformat(format="yuv422p")
    other.colorspace = 3  # reserved
    assert abs(rgb(other) - rgb(picture)).mean() < 8


@pytest.mark.parametrize("name", ["yaf32le", "rgb96le"])
def test_a_format_that_the_scaler_cannot_read_is_refused_by_name(name):
    with pytest.raises(UnusableSourceError, match=name):
        coded_luma(av.VideoFrame(16, 16, name))


def test_a_picture_stored_bottom_up_is_read_top_down(picture):
    graph = av.filter.Graph()
    source = graph.add_buffer(width=640, height=360, format="yuv420p", time_base=picture.time_base)
    graph.link_nodes(source, graph.add("vflip"), graph.add("buffersink")).configure()
    graph.push(picture)
    flipped = graph.pull()
    assert flipped.planes[0].line_size < 0
    assert (rgb(flipped) == rgb(picture)[::-1]).all()


def test_luma_of_8_bit_planar_video_is_not_a_copy(picture):
    assert np.shares_memory(coded_luma(picture), samples(picture.planes[0]))


@pytest.mark.parametrize(("name", "transfer"), [("yuv420p", 1), ("yuv422p10le", 1), ("yuv420p10le", hdr.PQ)])
@given(st.integers(0, 40), st.integers(0, 40), st.integers(1, 30), st.integers(0, 20))
def test_any_part_is_converted_as_the_whole_is(picture, name, transfer, top, left, step, row):
    frame = picture.reformat(161, 91, name)
    frame.color_trc = transfer
    inside = slice(top, None), slice(left, 161 - top)
    whole, part = packed_rgb(Pixels(frame))[inside], Pixels(frame).cropped(*inside)
    assert (packed_rgb(part) == whole).all()
    assert (part[row::step, ::step] == whole[row::step, ::step]).all()

    luma = np.zeros((25, part.shape[1] + 3), np.float32)
    part.luma(range(row, row + 25), luma, 3)
    red, green, blue = (whole[row : row + 25] >> shift & 255 for shift in (16, 8, 0))
    assert (luma[:, 3:] == (9798 * red + 19235 * green + 3735 * blue + 16384) >> 15).all()
    part.mapped(colour_number, range(row, row + 25), luma, 3)
    assert (luma[:, 3:] == whole[row : row + 25]).all()


def colour_number(rgb):
    return rgb


@pytest.mark.parametrize("full_range", [False, True])
def test_grey_is_exact_for_colours_beyond_the_gamut(full_range):
    noise = np.random.default_rng(0)
    picture = Yuv(
        noise.integers(0, 256, (200, 301), np.uint8), *noise.integers(0, 256, (2, 100, 151), np.uint8), 1, full_range
    )
    to_grey(picture, 0, 0, 301, grey := np.empty((200, 301), np.float32), 0)
    red, green, blue = (to_rgb(picture) >> shift & 255 for shift in (16, 8, 0))
    assert (grey == (9798 * red + 19235 * green + 3735 * blue + 16384) >> 15).all()


@pytest.mark.parametrize("transfer", ["smpte2084", "arib-std-b67"])
def test_hdr_made_from_sdr_maps_back_to_it(tmp_path, transfer):
    to_hdr = f"format=yuv420p10le,zscale=pin=709:tin=709:min=709:p=2020:t={transfer}:m=2020_ncl:npl=203"
    ffmpeg("-i", footage("dog_soccer"), "-frames:v", 1, "-vf", to_hdr, "-c:v", "ffv1", tmp_path / "hdr.mkv")
    sdr, mapped = first_frame(footage("dog_soccer")), first_frame(tmp_path / "hdr.mkv")
    sdr.colorspace = 1
    assert hdr.is_hdr(mapped.color_trc)
    assert abs(rgb(mapped) - rgb(sdr)).mean() < 3
    mapped.color_trc = 1
    assert abs(rgb(mapped) - rgb(sdr)).mean() > 10


@pytest.mark.parametrize(("transfer", "reference_white"), [(hdr.PQ, 0.58), (hdr.HLG, 0.75)])
def test_hdr_greys_stay_grey_and_highlights_keep_their_order(transfer, reference_white):
    frame = av.VideoFrame(877, 3, "yuv420p10le")
    frame.color_trc = transfer
    y, u, v = (samples(plane, np.uint16) for plane in frame.planes)
    y[:], u[:], v[:] = np.arange(64, 941), 512, 512
    ramp = rgb(frame)[2]
    assert (np.ptp(ramp, axis=1) == 0).all()
    assert (np.diff(ramp[:, 0]) >= 0).all()
    assert ramp[0, 0] == 0
    assert 232 < ramp[round(876 * reference_white), 0] < 243 < 251 < ramp[-1, 0]


@given(st.integers(1, 40), st.integers(1, 9), st.sampled_from([hdr.PQ, hdr.HLG]), st.integers(0, 99))
def test_any_hdr_samples_map_to_legal_levels(width, height, transfer, seed):
    frame = av.VideoFrame(width, height, "yuv420p10le")
    frame.color_trc = transfer
    for plane in frame.planes:
        samples(plane, np.uint16)[:] = np.random.default_rng(seed).integers(0, 2048, (plane.height, plane.width))
    sdr = Pixels(frame).yuv()
    assert 16 <= sdr.y.min() <= sdr.y.max() <= 235
    assert 16 <= min(sdr.u.min(), sdr.v.min()) <= max(sdr.u.max(), sdr.v.max()) <= 240
