"""The caption tracks that a reader finds in files, in HLS and in DASH."""

import csv
from types import SimpleNamespace

import av
import pytest

from monitor.ingest.captions.formats.cc_data import cc_data, length_size
from monitor.ingest.settings import CAPTION_RENDITIONS
from monitor.ingest.sources.hls.playlist import parse
from monitor.media.captions import MAX_CAPTION_TRACKS, NO_TEXT_YET, NOT_FETCHED, Captions
from monitor.media.events import BitstreamError, Picture
from monitor.pipeline.ladder import rung_options
from tests.support import captions as build
from tests.support.needs import shared
from tests.support.origins import LivePlaylist, Request, cut_segments, playlist
from tests.support.tools import ffmpeg
from tests.support.watching import reader_of

REQUIRED = {"captions": {"required": True}, "stall_seconds": 60}
PATTERN = ("-f", "lavfi", "-i", "testsrc2=s=64x64:r=25", "-t", 4, "-g", 25, "-bf", 2, "-threads", 1)


def watched(url, **settings):
    """The tracks at the end, each as its kind, language, name and whole seconds since text."""
    reader = reader_of(url, **settings)
    events = list(reader)
    last = next((event for event in reversed(events) if isinstance(event, Captions)), Captions())
    return SimpleNamespace(
        tracks=[
            (each.kind, each.language, each.name, each.seconds_since_text and round(each.seconds_since_text))
            for each in last.tracks
        ],
        reasons=[each.reason for each in last.tracks],
        left_out=last.left_out,
        pictures=sum(isinstance(event, Picture) for event in events),
        damage=sum(isinstance(event, BitstreamError) for event in events),
        figures=reader.figures.values(),
    )


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    ffmpeg(*PATTERN, "-c:v", "libx264", "-sc_threshold", 0, path := tmp_path_factory.mktemp("captions") / "plain.ts")
    return path


def text_for_a_second(seconds):
    return build.cea608(build.ROLL_UP + b"Hi") + build.cea708(b"Hi") if seconds < 1 else build.cea608(build.CLEAR)


@pytest.mark.parametrize(
    ("encoder", "suffix"),
    [("libx264", "ts"), ("libx264", "flv"), ("libx265", "ts"), ("libx265", "mp4"), ("mpeg2video", "ts")],
)
def test_captions_are_read_from_pictures_that_are_not_decoded(tmp_path, encoder, suffix):
    ffmpeg(*PATTERN, "-c:v", encoder, "-preset", "ultrafast", tmp_path / "plain.ts")
    build.insert_captions(tmp_path / "plain.ts", tmp_path / "captioned.ts", text_for_a_second)
    ffmpeg("-i", tmp_path / "captioned.ts", "-c", "copy", path := tmp_path / f"copy.{suffix}")
    found = watched(path, run_frames=5)
    assert found.tracks == [("cea608", None, "CC1", 3), ("cea708", None, "SERVICE1", 3)]
    assert found.pictures < 50


def test_padding_is_no_track_and_damage_is_only_counted(plain, tmp_path):
    path = build.insert_captions(plain, tmp_path / "a.ts", lambda seconds: build.PADDING + b"\xfcHH" * (seconds < 1))
    found = watched(path)
    assert (found.tracks, found.pictures, found.damage, found.figures["caption_errors"]) == ([], 100, 0, 25)


def dvb(language, text=True):
    return b"\x59\x08" + language + b"\x10\0\1\0\1", b"\x20\0" + build.dvb_display(text=text) + b"\xff"


@pytest.mark.parametrize("as_hls", [False, True])
def test_subtitle_pids_have_the_languages_and_pages_of_the_pmt(plain, tmp_path, origin, as_hls):
    pids = {
        50: dvb(b"eng"),
        51: dvb(b"fra", text=False),
        52: (b"\x56\x0fdeu\x09\x00deu\x11\x50ita\x17\x77", build.teletext_page(0x150, b"Hallo", subtitle=False)),
        53: (b"\x56\x05deu\x09\x00", build.teletext_page(0x100, b"The news", subtitle=False)),
        54: (dvb(b"spa")[0], b"\x20\0\x0f\x10\0\1\xff\xff"),
    }
    (tmp_path / "a.ts").write_bytes(build.with_subtitle_pids(plain.read_bytes(), pids))
    origin.routes["a.m3u8"] = playlist("a.ts")
    found = watched(origin.url("a.m3u8") if as_hls else tmp_path / "a.ts")
    assert [(*track[:3], track[3] is not None) for track in found.tracks] == [
        ("dvb", "eng", "PID 50 page 1", True),
        ("dvb", "fra", "PID 51 page 1", False),
        ("teletext", "deu", "PID 52 page 150", True),
        ("teletext", "ita", "PID 52 page 777", False),
        ("dvb", "spa", "PID 54 page 1", False),
    ]
    assert (found.pictures, found.damage) == (100, 0)


def test_tracks_past_the_limit_are_counted(plain, tmp_path):
    pids = {50 + place: dvb(b"eng") for place in range(MAX_CAPTION_TRACKS + 3)}
    (tmp_path / "a.ts").write_bytes(build.with_subtitle_pids(plain.read_bytes(), pids))
    found = watched(tmp_path / "a.ts", run_frames=5)
    assert (len(found.tracks), found.left_out) == (MAX_CAPTION_TRACKS, 3)


def master(*languages, video="index.m3u8"):
    lines = ["#EXTM3U", '#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID="c",NAME="a",LANGUAGE="en",INSTREAM-ID="CC1"']
    lines += [
        f'#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="In {each}",LANGUAGE="{each}",URI="{each}.m3u8"'
        for each in languages
    ]
    lines += ['#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="unused",NAME="Unused",URI="unused.m3u8"']
    for bandwidth, query in ((2000, ""), (1000, "?low")):
        lines += [f'#EXT-X-STREAM-INF:BANDWIDTH={bandwidth},SUBTITLES="s",CLOSED-CAPTIONS="c"', video + query]
    return "\n".join(lines)


@pytest.fixture
def hls(plain, tmp_path, origin):
    cut_segments(plain, tmp_path)
    origin.routes |= {
        "master.m3u8": master("en", "de", "es", "fr", "it"),
        "en.m3u8": playlist("words.vtt", "words.vtt", "empty.vtt", "empty.vtt"),
        "de.m3u8": playlist("whole.vtt").replace("1.0", "4.0"),
        "es.m3u8": playlist(*["words.m4s"] * 4),
        "fr.m3u8": playlist(*["broken.vtt"] * 4),
        "words.vtt": build.webvtt("Words", "10:00:00.000", "10:00:01.000"),
        "whole.vtt": build.webvtt("Worte"),
        "empty.vtt": "WEBVTT\n",
        "words.m4s": build.fragment(build.ttml("<div><p>Palabras</p></div>")),
        "broken.vtt": "<html>",
    }
    return origin.url("master.m3u8")


def test_by_default_hls_renditions_are_listed_and_not_fetched(hls, origin):
    found = watched(hls)
    assert found.tracks[:2] == [("cea608", "en", "CC1", None), ("webvtt", "en", "In en", None)]
    assert found.reasons == [NO_TEXT_YET, *[NOT_FETCHED] * 5]
    assert not origin.asked_for("en.m3u8")


def test_required_renditions_are_read_and_a_bad_one_harms_no_picture(hls):
    found = watched(hls, **REQUIRED)
    assert found.tracks[1:] == [
        ("webvtt", "en", "In en", 2),
        ("webvtt", "de", "In de", 3),
        ("ttml", "es", "In es", 0),
        ("webvtt", "fr", "In fr", None),
        ("webvtt", "it", "In it", None),
    ]
    assert "neither WebVTT nor TTML" in found.reasons[4]
    assert "404" in found.reasons[5]
    assert (found.pictures, found.damage) == (100, 0)
    assert found.figures["rendition_errors"] >= 2


def test_only_so_many_renditions_are_fetched_and_only_in_the_required_languages(hls, origin):
    origin.routes["master.m3u8"] = master(*(f"qa{letter}" for letter in "abcdefghi"), "en")
    assert watched(hls, captions={"required": True, "languages": ["eng"]}).tracks[-1] == ("webvtt", "en", "In en", 2)
    assert not origin.asked_for("qa")
    assert sum("past the limit" in each for each in watched(hls, **REQUIRED).reasons) == 10 - CAPTION_RENDITIONS


def test_one_rung_of_a_ladder_fetches_the_captions():
    options = rung_options(parse(master("en").encode()).variants)
    assert [each.get("separate_captions") for each in options.values()] == [False, None]


def test_live_text_is_seen_beside_a_rendition_that_hangs(plain, tmp_path, origin):
    LivePlaylist(origin, cut_segments(plain, tmp_path))
    LivePlaylist(origin, [build.webvtt("Words")], "en.m3u8", "vtt")
    origin.routes |= {"master.m3u8": master("de", "en", video="live.m3u8"), "de.m3u8": Request.hang}
    reader = reader_of(origin.url("master.m3u8"), **REQUIRED)
    for event in reader:
        assert not (isinstance(event, Picture) and event.time > 30)
        if isinstance(event, Captions) and event.tracks[2].seconds_since_text is not None:
            reader.stop()
            assert event.tracks[1].reason == NO_TEXT_YET  # its first request has not even timed out


def test_dash_text_sets_and_accessibility(plain, tmp_path, origin):
    ffmpeg("-i", plain, "-c", "copy", "-tag:v", "avc1", "-f", "dash", "-seg_duration", 1, tmp_path / "a.mpd")
    segments = '<SegmentTemplate media="$RepresentationID$$Number$" duration="1"/>'
    additions = f"""
        <Accessibility schemeIdUri="urn:scte:dash:cc:cea-608:2015" value="eng;swe"/>
        <Accessibility schemeIdUri="urn:scte:dash:cc:cea-708:2015" value="2=lang:deu,war:1"/></AdaptationSet>
        <AdaptationSet mimeType="application/mp4" lang="en">{segments}
        <Representation id="w" codecs="wvtt"/></AdaptationSet>
        <AdaptationSet lang="en" codecs="stpp.ttml.im1t">{segments}<Representation id="s"/></AdaptationSet>
        <AdaptationSet mimeType="text/vtt" lang="fi"><Representation bandwidth="much"/></AdaptationSet>
        <AdaptationSet mimeType="application/ttml+xml" lang="fr"><Label>Français</Label>
        <Representation><BaseURL>fr.xml</BaseURL></Representation></AdaptationSet>"""
    origin.routes["a.mpd"] = (tmp_path / "a.mpd").read_text().replace("</AdaptationSet>", additions)
    origin.routes["fr.xml"] = build.ttml('<div><p begin="0s" end="1s">Des mots</p></div>')
    for number in range(1, 5):
        origin.routes[f"w{number}"] = build.wvtt("Words" * (number <= 2))
        origin.routes[f"s{number}"] = build.fragment(build.ttml('<p begin="2s" end="3s">Words</p>' * (number == 3)))
    assert watched(origin.url("a.mpd"), **REQUIRED).tracks == [
        ("cea608", "eng", "CC1", None),
        ("cea608", "swe", "CC3", None),
        ("cea708", "deu", "SERVICE2", None),
        ("webvtt", "en", "en", 2),
        ("ttml", "en", "en 2", 1),
        ("ttml", "fr", "Français", 3),
    ]


def pair_counts(path):
    """The pairs of CEA-608 and of CEA-708 that are no padding."""
    with av.open(path, metadata_errors="replace") as file:
        context = file.streams.video[0].codec_context
        length_bytes = length_size(context.name, context.extradata)
        packets = (memoryview(each) for each in file.demux(video=0) if each.size)
        data = b"".join(cc_data(context.name, length_bytes, each) for each in packets)
    kinds = [data[at] & 7 for at in range(0, len(data), 3) if (data[at + 1] | data[at + 2]) & 0x7F]
    return kinds.count(4) + kinds.count(5), kinds.count(6) + kinds.count(7)


def test_real_captures_agree_with_their_table():
    table = shared("data/broadcast/broadcast.csv")
    for row in csv.DictReader(table.read_text().splitlines()):
        path, pairs = table.with_name(row["file"]), (int(row["cea608_pairs"]), int(row["cea708_pairs"]))
        assert pair_counts(path) == pairs, path.name
        if path.name == "captions_hevc.mp4":  # its pictures have DRM, so a reader refuses it
            continue
        kinds = [track[0] for track in watched(path, run_frames=1).tracks]
        assert ("cea608" in kinds, "cea708" in kinds) == (pairs[0] > 0, pairs[1] > 0), path.name
        dvb_streams = int(row["other"].partition("x dvb_subtitle")[0].split()[-1]) if "dvb_sub" in row["other"] else 0
        # Every PMT of this capture is damaged. The table also counts PID 190, which is one copy's misprint of 76.
        dvb_streams -= path.name == "subtitles_teletext_scte35.ts"
        assert (kinds.count("dvb"), kinds.count("teletext")) == (dvb_streams, "teletext" in row["other"]), path.name
