"""Breaks in real media, by each carrier."""

import base64
import json
from contextlib import ExitStack, closing

import pytest

from monitor.media.events import BitstreamError, Picture
from tests.support import cues
from tests.support.breaks import spans
from tests.support.command import chipqa_here
from tests.support.needs import shared
from tests.support.origins import cut_segments
from tests.support.publishers import encode_clip
from tests.support.tools import FFMPEG, ffmpeg, free_port, running
from tests.support.watching import reader_of

WRAP_SECONDS = cues.WRAP / 90_000
BREAK = cues.splice_insert(1, 1.4, auto_return=True)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return encode_clip(tmp_path_factory.mktemp("cues") / "small.mp4", size="96x64", seconds=6, audio=False)


def transport_stream(small, folder, offset=0):
    ffmpeg("-i", small, "-c", "copy", "-output_ts_offset", offset, folder / "plain.ts")
    return (folder / "plain.ts").read_bytes()


def watched(url, **settings):
    """A source's breaks, and its damaged cues by carrier. The picture must be whole."""
    reader = reader_of(url, **settings)
    events = list(reader)
    assert not any(isinstance(event, BitstreamError) for event in events)
    assert settings or sum(isinstance(event, Picture) for event in events) == 150
    figures = reader.figures.values().items()
    return spans(events), {series[1]: count for series, count in figures if series[0] == "cue_errors"}


@pytest.mark.parametrize(("offset", "settings"), [(0, {}), (WRAP_SECONDS - 3, {}), (0, {"run_frames": 5})])
def test_a_transport_stream_is_right_to_the_frame(small, tmp_path, offset, settings):
    stream = transport_stream(small, tmp_path, offset)
    zero = cues.first_picture_time(stream)
    out = cues.splice_insert(zero + 2.28 - 500, 1.2, auto_return=True, adjustment=500)
    long = cues.time_signal(None, cues.segmentation(0x34, 30, upid=bytes(200)))
    timed = [(0, out), (0.5, cues.HEARTBEAT), (1, out), (1.5, out[:-1] + b"x"), (4, long)]
    timed += [(4.2, cues.time_signal(zero + 5.52, cues.segmentation(0x35))), (5, cues.splice_insert(zero + 9000))]
    (tmp_path / "cued.ts").write_bytes(cues.with_cues(stream, timed))
    assert watched(tmp_path / "cued.ts", **settings) == ([(2.28, 1.2, 3.48), (4, 30, 5.52)], {"transport_stream": 2})


def test_a_real_capture_in_the_json_of_score():
    capture = shared("data/broadcast/advert_break.ts")
    done = chipqa_here("score", "--json", "--profile", "light", "--duration", 32, capture)
    assert json.loads(done.stdout)["markers"] == [
        {"t": 10, "kind": "break_start", "duration": 20},
        {"t": 30, "kind": "break_end", "duration": 20},
    ]


def test_srt_passes_the_cues_on(small, tmp_path):
    stream = transport_stream(small, tmp_path)
    out = cues.splice_insert(cues.first_picture_time(stream) + 1.2, 1, auto_return=True)
    (tmp_path / "cued.ts").write_bytes(cues.with_cues(stream, [(0, out)]))
    port = free_port()
    # The sender waits at the file's end, because a receiver drops what it has not yet handed on when a sender hangs up.
    source = "-follow", 1, "-probesize", 32, "-f", "data", "-i", tmp_path / "cued.ts"
    output = "-map", 0, "-c", "copy", "-f", "data", "-connect_timeout", 30_000, f"srt://127.0.0.1:{port}"
    with running(FFMPEG, "-v", "fatal", *source, *output) as sender, ExitStack() as ending:
        ending.callback(sender.kill)
        assert first_break(f"srt://127.0.0.1:{port}?mode=listener") == (1.2, 1, 2.2)


def first_break(url):
    reader, seen = reader_of(url), []
    reader.drains_after_error = True
    with closing(iter(reader)) as events:
        while not (found := spans(seen)) or found[0][2] is None:
            seen.append(next(events))
    return found[0]


def test_a_break_in_both_the_segments_and_the_playlist_is_one_and_exact(small, origin, tmp_path):
    pieces = cut_segments(small, tmp_path)
    zero = cues.first_picture_time(pieces[0])
    sections = {0: cues.splice_insert(zero + 1.4, 3), 3: cues.splice_insert(zero + 4.4, out=False)}
    for number, piece in enumerate(pieces):
        origin.routes[f"index{number}.ts"] = cues.with_cues(piece, [(0.5, sections.get(number, cues.HEARTBEAT))])
    playlist = (tmp_path / "index.m3u8").read_text()
    for number, tag in ((0, "#EXT-X-CUE-OUT:3"), (3, "#EXT-X-CUE-IN"), (4, "#EXT-X-CUE-OUT:?")):
        playlist = playlist.replace(f"index{number}.ts", f"index{number}.ts\n{tag}")
    origin.routes["index.m3u8"] = playlist
    assert watched(origin.url("index.m3u8")) == ([(1.4, 3, 4.4)], {"playlist": 1})


def dash(small, origin, events="", boxes=b""):
    """A manifest whose period begins at 100 s. `boxes` go before its second segment."""
    pieces = cut_segments(small, origin.folder, "-hls_segment_type", "fmp4")
    origin.routes["index1.m4s"] = boxes + pieces[1]
    origin.routes["a.mpd"] = (
        f'<MPD mediaPresentationDuration="PT106S"><Period start="PT100S">{events}'
        '<AdaptationSet contentType="video"><Representation id="v">'
        '<SegmentTemplate initialization="init.mp4" media="index$Number$.m4s" startNumber="0" duration="1"/>'
        "</Representation></AdaptationSet></Period></MPD>"
    )
    return origin.url("a.mpd")


@pytest.mark.parametrize(
    ("scheme", "body"),
    [
        ("2014:xml+bin", f"<s:Signal><s:Binary>\n{base64.b64encode(BREAK).decode()}\n</s:Binary></s:Signal>"),
        ("2013:bin", base64.b64encode(cues.splice_insert()).decode()),
        (
            "2013:xml",
            '<s:SpliceInfoSection><s:SpliceInsert spliceEventId="9" outOfNetworkIndicator="true">'
            '<s:BreakDuration autoReturn="true" duration="126000"/></s:SpliceInsert></s:SpliceInfoSection>',
        ),
        (
            "2013:xml",
            '<s:SpliceInfoSection><s:TimeSignal/><s:SegmentationDescriptor segmentationEventId="9">'
            '<s:SegmentationUpid segmentationTypeId="52"/></s:SegmentationDescriptor></s:SpliceInfoSection>',
        ),
    ],
)
def test_an_event_stream(small, origin, scheme, body):
    events = (
        f'<EventStream schemeIdUri="urn:scte:scte35:{scheme}" timescale="10" presentationTimeOffset="500">'
        f'<Event presentationTime="524" duration="14">{body}</Event><Event presentationTime="540">junk</Event>'
        '</EventStream><EventStream schemeIdUri="urn:example"><Event>other</Event></EventStream>'
    )
    assert watched(dash(small, origin, events)) == ([(2.4, 1.4, 3.8)], {"manifest": 1})


@pytest.mark.parametrize(("version", "ticks"), [(0, 1400), (1, 2400)])
def test_emsg_boxes(small, origin, version, ticks):
    boxes = cues.emsg(version, ticks, BREAK) * 2 + cues.emsg(version, 0, b"x") + cues.emsg(1, 0, b"", scheme=b"id3")
    [(start, stated, end)], damaged = watched(dash(small, origin, boxes=boxes))
    assert (start, stated, end - start) == pytest.approx((2.4, 1.4, 1.4), abs=0.1)
    assert damaged == {"emsg": 1}
