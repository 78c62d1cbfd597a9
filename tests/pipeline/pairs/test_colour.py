import av
import pytest

from monitor.pipeline.pairs.colour import TONE_MAPPED, ColourError, colour_error
from monitor.pipeline.pairs.limits import MAX_COLOUR_ERROR
from tests.support.needs import footage
from tests.support.tools import ffmpeg

BT709 = "setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv"
UNTAGGED = "setparams=colorspace=unknown:color_primaries=unknown:color_trc=unknown:range=unknown"


@pytest.fixture(scope="module")
def picture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("colour")
    ffmpeg("-i", footage("pumpkin"), "-frames:v", 1, "-vf", "scale=160:90,format=yuv420p", folder / "source.y4m")

    def after(filters):
        path = folder / "picture.mkv"
        ffmpeg("-i", folder / "source.y4m", "-vf", f"{BT709},{filters}", "-c:v", "ffv1", path)
        with av.open(str(path)) as container:
            return next(container.decode(video=0))

    return after


@pytest.mark.parametrize(
    "conversion",
    [
        "scale=out_color_matrix=bt601",
        "colorspace=all=bt601-6-525",
        "colorspace=all=bt2020:format=yuv420p10",
        "zscale=p=2020:m=2020_ncl:t=2020_10,format=yuv420p10",
        "scale=out_range=pc",
        "scale=96:96,format=yuv444p",
        "pad=160:120:0:14",
        "pad=200:90:20:0",
        "format=bgr0",
        UNTAGGED,
        f"scale=out_color_matrix=bt601,{UNTAGGED}",
    ],
)
def test_a_correct_conversion_is_no_error(picture, conversion):
    assert colour_error(picture(conversion), picture("null")).value < 0.7 * MAX_COLOUR_ERROR


@pytest.mark.parametrize(
    "mistake",
    [
        "shuffleplanes=0:2:1",
        "hue=s=0",
        "format=gray",
        "scale=out_range=pc,setparams=range=tv",
        "setparams=range=pc",
        "setparams=colorspace=smpte170m",
        "eq=gamma=1.3",
    ],
)
def test_wrong_colours_and_levels_pass_the_limit(picture, mistake):
    assert colour_error(picture(mistake), picture("null")).value > MAX_COLOUR_ERROR


def test_hdr_is_compared_only_with_its_own_kind(picture):
    pq = picture("setparams=color_trc=smpte2084")
    assert colour_error(picture("null"), pq) == ColourError(None, TONE_MAPPED)
    assert colour_error(pq, pq).value == pytest.approx(0, abs=0.01)
