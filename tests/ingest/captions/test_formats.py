"""Telling text from everything else, in bytes that are built here."""

import math
import random

import pytest

from monitor.ingest.captions.formats.cc_data import cc_data, length_size
from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.ingest.captions.formats.dvb import DvbSubtitles
from monitor.ingest.captions.formats.teletext import Teletext
from monitor.ingest.captions.formats.timed_text import read_timed_text
from monitor.ingest.captions.in_video import VideoCaptions
from monitor.ingest.decode.formats.caption_descriptors import declared_by
from monitor.media.tracks import VideoTrack
from tests.support import captions as build
from tests.support.captions import CLEAR, PADDING, ROLL_UP, TEXT_MODE, cea608, cea708

HELLO = cea608(ROLL_UP + b"Hello")
SLICES = {"h264": b"\x65" + b"picture" * 100, "hevc": b"\x26\x01" + b"picture" * 100}
DEFINE_WINDOW = b"\x98ABCDEF"  # its parameters look like characters


def in_video(*pictures):
    """Whether each track has text. A picture is its triplets, or its time and its triplets. Damage is a track too."""
    found = {}

    def on_data(data, _time):
        found[data.id.name] = found.get(data.id.name, False) or data.is_text

    captions = VideoCaptions(on_data, lambda: found.update(damage=True))
    for place, picture in enumerate(pictures):
        time, triplets = picture if isinstance(picture, tuple) else (place, picture)
        packet = b"\0\0\1" + build.sei("h264", triplets) + b"\0\0\1" + SLICES["h264"]
        captions.add(memoryview(packet), VideoTrack("h264", None), time / 25, 1 / 25)
    captions.flush()
    return found


@pytest.mark.parametrize(
    ("triplets", "expected"),
    [
        (PADDING + b"\xfc\0\0\xf8Hi", {}),
        (HELLO, {"CC1": True}),
        (cea608(ROLL_UP + CLEAR + b"  \x14\x70\x11\x20\x11\x39\x17\x21"), {"CC1": False}),
        (cea608(b"\x11\x37"), {"CC1": True}),  # a musical note
        (cea608(b"\x1c\x25Hi") + cea608(b"\x15\x25Hi\x1d\x2c", field=2), {"CC2": True, "CC3": True, "CC4": False}),
        (cea608(b"\x15\x2c\x01\x03A title \x0f\x1d", field=2), {"CC3": False}),  # XDS
        (cea608(b"of XDS", field=2), {}),
        (cea608(TEXT_MODE + b"A web address"), {}),
        (cea608(TEXT_MODE + b"ab" + ROLL_UP + b"Hi"), {"CC1": True}),
        (b"\xfcHH", {"damage": True}),
        (cea708(DEFINE_WINDOW + b"\x88\xff\x8c\xff\x90AB\x92AB\x0d \x03"), {"SERVICE1": False}),
        (cea708(DEFINE_WINDOW + b"Hi", service=2), {"SERVICE2": True}),
        (cea708(b"\x18\xac\x00", service=40), {"SERVICE40": True}),
        (cea708(b"\x10\x20\x10\x18ABC\x10\x88ABCDE"), {"SERVICE1": False}),
        (cea708(bytes(6)) + b"\xff\x01\x00", {}),
        (b"\xff\x02\x3f\xfeHi", {"damage": True}),
    ],
)
def test_text_in_the_video_is_told_from_padding_commands_and_other_services(triplets, expected):
    assert in_video(triplets) == expected


def test_pictures_are_read_in_the_order_of_display():
    packet = cea708(DEFINE_WINDOW + b"\x03")
    assert in_video((0, packet[:3]), (2, packet[6:]), (1, packet[3:6])) == {"SERVICE1": False}
    assert in_video((1, cea608(b"Hi")), (0, cea608(b"\x1c\x25"))) == {"CC2": True}


@pytest.mark.parametrize("codec", SLICES)
@pytest.mark.parametrize("length_bytes", [0, 2, 4])
@pytest.mark.parametrize("after_the_picture", [False, True])
def test_caption_bytes_are_found_in_each_framing(codec, length_bytes, after_the_picture):
    units = [build.sei(codec, HELLO), SLICES[codec]][:: -1 if after_the_picture else 1]
    packet = b"".join((len(unit).to_bytes(length_bytes) if length_bytes else b"\0\0\0\1") + unit for unit in units)
    extradata = b"\x01" + bytes([0xFC | length_bytes - 1]) * 22 if length_bytes else None
    assert cc_data(codec, length_size(codec, extradata), memoryview(packet)) == HELLO


def test_the_body_of_a_picture_is_not_searched():
    packet = b"\0\0\1\x65" + build.sei("h264", HELLO) + b"picture" * 100
    assert cc_data("h264", 0, memoryview(packet)) == b""


def test_emulation_prevention_bytes_are_taken_out():
    triplets = b"\xfa\0\0\0\0\0" + HELLO
    unit = build.sei("h264", triplets).replace(b"\0\0\0\0\0", b"\0\0\3\0\0\3\0")
    assert cc_data("h264", 0, memoryview(b"\0\0\1" + unit)) == triplets


@pytest.mark.parametrize(
    "user_data",
    [
        build.a53(b"\xfc\xc8\xe9"),
        b"\x03\x81" + int(f"00001 00 01 01011 {0x13:08b} {0x97:08b} 1 0".replace(" ", ""), 2).to_bytes(4),  # SCTE 20
        b"CC\x01\xf8\x81\xff\xc8\xe9",  # a DVD's
    ],
)
def test_mpeg2_has_three_forms(user_data):
    assert cc_data("mpeg2video", 0, memoryview(b"\0\0\1\xb2" + user_data + b"\0\0\1\1")) == b"\xfc\xc8\xe9"


def told(found):
    return [(each.id.name, each.is_text) for each in found]


def test_dvb_subtitles_draw_or_clear():
    reader = DvbSubtitles("PID 5")
    assert told(reader.read(b"\x20\0" + build.dvb_display(2) + b"\xff")) == [("PID 5 page 2", True)]
    assert told(reader.read(build.dvb_display(2, text=False))) == [("PID 5 page 2", False)]
    assert reader.read(build.dvb_segment(0xFF, 2, b"stuffing")) == []
    with pytest.raises(DamagedCaptionError, match="cut short"):
        reader.read(build.dvb_display()[:20])


def test_only_teletext_subtitle_pages_count():
    reader = Teletext("PID 5")
    assert told(reader.read(build.teletext_page(0x888, b"Hello"))) == [("PID 5 page 888", True)]
    assert told(reader.read(build.teletext_page(0x888))) == [("PID 5 page 888", False)]
    assert reader.read(build.teletext_page(0x800, b"The news", subtitle=False)) == []
    assert reader.read(build.teletext_page(0x8FF, b"Filler")) == []
    assert told(reader.read(build.teletext_page(0x150, b"Hi", subtitle=False), {0x150})) == [("PID 5 page 150", True)]


def test_a_pmt_names_subtitle_pages_and_caption_services():
    descriptors = b"\x0a\x04eng\0\x56\x0fdeu\x09\x00deu\x11\x50eng\x28\x88\x59\x08\xff\xffx\x10\0\2\0\2"
    descriptors += b"\x86\x0d\xe2spa\xc2\x3f\xffeng\x7e\x3f\xff"
    assert [(each.id.kind, each.id.name, each.language) for each in declared_by(7, descriptors)] == [
        ("teletext", "PID 7 page 150", "deu"),
        ("teletext", "PID 7 page 888", "eng"),
        ("dvb", "PID 7 page 2", None),
        ("cea708", "SERVICE2", "spa"),
        ("cea608", "CC1", "eng"),
    ]


IMAGE = build.ttml('<div begin="1s" end="2s" smpte:backgroundImage="urn:a"/>')
PARAGRAPH = build.ttml('<div begin="1s"><p begin="00:00:01.5" end="30t"><span>Hi</span></p></div>')


@pytest.mark.parametrize(
    ("data", "kind", "spans"),
    [
        (b"\xef\xbb\xbf" + build.webvtt("<i>Hi</i>", end="01:00:02.500"), "webvtt", [(0, 3602.5)]),
        (build.webvtt("Hi").replace(b"\n", b"\r\n"), "webvtt", [(0, 1)]),
        (build.webvtt("<c.red> &nbsp;</c>") + b"\nNOTE words\n\nSTYLE\n::cue {}\n", "webvtt", []),
        (b"", None, []),
        (build.wvtt("Hi"), "webvtt", [(0, math.inf)]),
        (build.wvtt(""), "webvtt", []),
        (PARAGRAPH, "ttml", [(2.5, 4)]),
        (build.ttml("<div><p> <br/><metadata>words</metadata></p></div>"), "ttml", []),
        (build.fragment(IMAGE + b"\x89PNG<" + PARAGRAPH), "ttml", [(1, 2), (2.5, 4)]),
        (build.fragment(b'<tt xml:lang="en"/>'), "ttml", []),
    ],
)
def test_timed_text_tells_when_it_shows_words(data, kind, spans):
    assert read_timed_text(data) == (kind, spans)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"<html><body><p>Not found</p></body></html>", "neither WebVTT nor TTML"),
        (b"Not found", "neither WebVTT nor TTML"),
        (PARAGRAPH[:-9], "not well-formed"),
        (b'<!DOCTYPE tt [<!ENTITY a "b">]><tt/>', "DOCTYPE"),
        (build.wvtt("Hi")[:-1], "cut short"),
        (build.ttml("<div>" * 200), "nested"),
    ],
)
def test_damaged_timed_text_names_its_cause(data, cause):
    with pytest.raises(DamagedCaptionError, match=cause):
        read_timed_text(data)


def test_random_triplets_give_only_known_tracks():
    chance = random.Random(1)
    names = in_video(*(chance.randbytes(60) for _ in range(300)))
    known = {*(f"CC{number}" for number in range(1, 5)), *(f"SERVICE{number}" for number in range(1, 64))}
    assert {"damage", "CC1"} <= names.keys() <= {"damage", *known}
