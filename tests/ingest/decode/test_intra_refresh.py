"""Streams whose only keyframe went by before they were joined."""

import av
import numpy as np
import pytest

from monitor.errors import SourceError
from tests.support.tools import ffmpeg
from tests.support.watching import Events, read, reader_of

X265 = "intra-refresh=1:keyint=20:log-level=none:temporal-mvp=0:constrained-intra=1:no-deblock=1:ctu=16"
ENCODERS = {
    "h264": ("libx264", "-x264-params", "intra-refresh=1:keyint=20"),
    "hevc": ("libx265", "-x265-params", f"{X265}:repeat-headers=1"),
}


def encode(path, encoder):
    options = ("-preset", "ultrafast", "-tune", "zerolatency", "-pix_fmt", "yuv420p")
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=160x96:r=10:d=30", "-c:v", *encoder, *options, path)
    return path


def joined_late(whole):
    data, late = whole.read_bytes(), whole.with_stem("late")
    late.write_bytes(data[len(data) // 188 // 30 * 188 :])
    return late


def worst_error(pictures, whole):
    """The largest mean difference, in levels, from the same pictures as decoded from the keyframe on."""
    with av.open(whole) as container:
        sent = {round(frame.time, 2): frame.to_ndarray().astype(int) for frame in container.decode(video=0)}
    return max(np.abs(each.frame.to_ndarray() - sent[round(each.stamp.source_time, 2)]).mean() for each in pictures)


@pytest.fixture(scope="module", params=ENCODERS)
def whole(request, tmp_path_factory):
    return encode(tmp_path_factory.mktemp("refresh") / "whole.ts", ENCODERS[request.param])


def test_pictures_begin_once_they_are_whole(whole):
    events = read(joined_late(whole))
    assert len(events.pictures) >= 255
    assert events.damage == []
    assert worst_error(events.pictures, whole) < 1


@pytest.mark.parametrize("late", [True, False])
def test_the_light_profile_goes_on_taking_runs(whole, late):
    events = read(joined_late(whole) if late else whole, run_frames=6)
    starts = [each.time for each in events.pictures if each.after_gap]
    assert len(starts) >= 4
    assert np.diff(starts)[1:].max() <= 6.3
    assert len(events.pictures) < 150
    assert events.damage == []
    assert worst_error(events.pictures, whole) < 3  # x265 lets a little of the unrenewed part leak


def test_a_stream_that_marks_nothing_is_begun_after_several_connections(tmp_path):
    whole = encode(tmp_path / "whole.mkv", ("libx265", "-x265-params", X265))
    ffmpeg("-i", whole, "-c", "copy", "-bsf:v", "noise=drop=lt(n\\,10)", "-copyinkf", "-copyts", tmp_path / "late.mkv")
    reader = reader_of(tmp_path / "late.mkv")
    for _ in range(2):
        with pytest.raises(SourceError):
            Events(reader)
    events = Events(reader)
    assert events.damage == []
    assert worst_error(events.pictures, whole) < 1
