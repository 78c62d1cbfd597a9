"""Frames that nothing refers to are left undecoded, and no other frame is harmed."""

import math
from statistics import fmean

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.ingest.decode.formats.references import References
from monitor.ingest.decode.gate.sparing import Sparing
from monitor.ingest.decode.packets import VideoPacket
from monitor.media.events import BitstreamError, Picture, VideoStats
from monitor.media.stamps import Stamp
from monitor.media.tracks import VideoTrack
from tests.support.publishers import encode_clip
from tests.support.watching import reader_of

ENCODERS = {
    "h264.mp4": ("-b_strategy", 0),
    "h264.ts": ("-b_strategy", 0),
    "hevc.mp4": ("-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=none:pools=none"),
    "mpeg2.ts": ("-c:v", "mpeg2video", "-bf", 2, "-q:v", 4),
}
H264, HEVC = VideoTrack("h264", None, 25, None), VideoTrack("hevc", None, 25, None)


def events_of(clip, spare_until, whole_every=math.inf):
    """All frames are decoded for the first quarter of a second in each `whole_every` seconds."""
    reader, events = reader_of(clip), []
    for event in reader:
        if isinstance(event, Picture):
            reader.spare_until = spare_until if event.time % whole_every > 0.25 else min(spare_until, 0)
        events.append(event)
    return events


def of_kind(kind, events):
    return [event for event in events if isinstance(event, kind)]


@pytest.mark.parametrize("name", ENCODERS)
def test_the_pictures_that_are_decoded_are_exact_and_count_those_that_are_not(tmp_path, name):
    clip = encode_clip(tmp_path / name, size="192x108", audio=False, options=ENCODERS[name])
    whole, spared = events_of(clip, -math.inf), events_of(clip, 3.0)
    exact = {round(picture.time * 25): bytes(picture.frame.to_ndarray()) for picture in of_kind(Picture, whole)}
    pictures, number = of_kind(Picture, spared), -1
    for picture in pictures:
        number += 1 + picture.spared
        assert round(picture.time * 25) == number
        assert bytes(picture.frame.to_ndarray()) == exact[number]
        assert picture.duration == pytest.approx(1 / 25)
    assert number == 99
    assert len(pictures) < 85
    assert sum(picture.time > 2.99 for picture in pictures) == 25
    assert of_kind(BitstreamError, spared) == []
    assert of_kind(VideoStats, spared)[-1].fps == pytest.approx(25)


def test_the_mean_quantiser_still_counts_the_spared_frames(tmp_path):
    options = ("-b_strategy", 0, "-b-pyramid", "none", "-qp", 24, "-x264-params", "pbratio=2")
    clip = encode_clip(tmp_path / "a.mp4", seconds=8, size="128x96", gop=8, audio=False, options=options)
    whole, spared = (of_kind(VideoStats, events_of(clip, until, whole_every=1)) for until in (-math.inf, math.inf))
    assert fmean(each.quantiser for each in spared[-4:]) == pytest.approx(
        fmean(each.quantiser for each in whole[-4:]), abs=1
    )


def test_a_stream_with_no_b_frames_is_decoded_whole(tmp_path):
    clip = encode_clip(tmp_path / "a.ts", size="128x96", audio=False, options=("-bf", 0))
    assert len(of_kind(Picture, events_of(clip, math.inf))) == 100


def dispensable(sizes, referenced_every=2):
    """The numbers of the packets of these sizes that may be spared."""
    sparing, numbers = Sparing(), []
    for number, size in enumerate(sizes):
        packet = av.Packet(b"\0\0\1" + (b"\x01" if number % referenced_every else b"\x41") + b"x" * size)
        packet.pts = number
        if sparing.is_dispensable(VideoPacket(packet, H264, None, Stamp(number / 25), 1 / 25, False, False)):
            numbers.append(number)
    return numbers


@pytest.mark.parametrize(("place", "size"), [(11, 100), (11, 9000), (10, 9000)])
def test_an_unusual_size_ends_the_sparing_for_a_while(place, size):
    sizes = [1000] * 30
    assert dispensable(sizes) == list(range(1, 30, 2))
    sizes[place] = size
    assert {9, 11, 19, 23} & set(dispensable(sizes)) == {9, 23}


def test_a_frame_that_a_higher_sub_layer_may_refer_to_is_kept():
    references = References()
    trailing_n = [memoryview(b"\0\0\1\0" + bytes([sub_layer])) for sub_layer in (2, 1, 2)]
    assert [references.is_unreferenced(HEVC, packet) for packet in trailing_n] == [True, False, True]


@given(st.sampled_from(["h264", "hevc", "mpeg2video", "av1"]), st.sampled_from([None, b"\1"]), st.binary(max_size=40))
def test_any_bytes_get_an_answer(codec, extradata, data):
    answer = References().is_unreferenced(VideoTrack(codec, extradata, 25, None), memoryview(b"\0\0\1" + data))
    assert answer is False or (answer is True and codec != "av1")
