"""The targets of fuzz.py for the cues of advert breaks, and the check of what the parsers make of them."""

import base64
import contextlib
import math
import zlib
from dataclasses import replace
from types import SimpleNamespace

from tests.support import cues

SECTIONS = [
    cues.splice_insert(3, 20, auto_return=True, adjustment=1),
    cues.splice_insert(out=False),
    cues.splice_insert(cancel=True),
    cues.time_signal(4, cues.segmentation(0x34, 30, upid=b"abc"), cues.segmentation(0x30, 15, event=2)),
    cues.time_signal(9, cues.segmentation(0x35), cues.segmentation(0, cancel=True, event=3)),
]
_BASE64 = base64.b64encode(SECTIONS[3]).decode()
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

CUE_PLAYLISTS = [
    "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-PROGRAM-DATE-TIME:2020-01-01T00:00:00Z\n"
    + "".join(f"{tag}\n#EXTINF:2,\na\n" for tag in tags)
    for tags in (
        ("#EXT-X-CUE-OUT:4", "#EXT-X-CUE-OUT-CONT:2/4", "#EXT-X-CUE-IN", "#EXT-X-CUE-OUT:DURATION=9,ID=1"),
        ("#EXT-X-CUE-OUT-CONT:ElapsedTime=2,Duration=9", "#EXT-X-CUE-SPAN:TIMEFROMSIGNAL=PT4S"),
        (f"#EXT-OATCLS-SCTE35:{_BASE64}", f'#EXT-X-SCTE35:CUE="{_BASE64}",ELAPSED=1', "#EXT-X-SCTE35:CUE-IN=YES"),
        ('#EXT-X-CUE:TYPE="SpliceOut",DURATION=3', "#EXT-X-SCTE35:CUE-OUT=CONT"),
        (
            '#EXT-X-DATERANGE:ID="a",START-DATE="2020-01-01T00:00:01Z",PLANNED-DURATION=3,'
            f"SCTE35-OUT=0x{SECTIONS[0].hex()}",
            f'#EXT-X-DATERANGE:ID="a",END-DATE="2020-01-01T00:00:04Z",DURATION=3,SCTE35-IN=0x{SECTIONS[1].hex()}',
            f'#EXT-X-DATERANGE:ID="b",SCTE35-CMD=0x{SECTIONS[2].hex()}',
        ),
    )
]
CUE_MANIFESTS = [
    '<MPD mediaPresentationDuration="PT9S"><Period><EventStream schemeIdUri="urn:scte:scte35:2013:xml" timescale="10" '
    f'presentationTimeOffset="5"><Event presentationTime="25" duration="30" id="1">{event}</Event></EventStream>'
    '<AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="9">'
    '<SegmentTemplate media="$Number$" duration="2"/></Representation></AdaptationSet></Period></MPD>'
    for event in (
        f"<Signal><Binary>{_BASE64}</Binary></Signal>",
        '<SpliceInfoSection><SpliceInsert spliceEventId="1" outOfNetworkIndicator="true" '
        'spliceEventCancelIndicator="false"><BreakDuration autoReturn="true" duration="90000"/></SpliceInsert>'
        "</SpliceInfoSection>",
        '<SpliceInfoSection><TimeSignal/><SegmentationDescriptor segmentationEventId="1" segmentationTypeId="52" '
        'segmentationDuration="90000" segmentationEventCancelIndicator="0"/></SpliceInfoSection>',
    )
]


def check_breaks(found):
    """Whatever the cues, starts and ends must take turns, in order of time, and every break must end."""
    from monitor.ingest.decode.cues.breaks import BreakTracker
    from monitor.media.breaks import BreakEdge
    from monitor.media.cues import Cue

    tracker, news = BreakTracker(), []
    for cue in found:
        if isinstance(cue, Cue):
            assert math.isfinite(cue.time)
            tracker.add(cue)
    for now in (0, 3, 30, math.inf):
        news += tracker.advance(now, float)
    edges = [each for each in news if isinstance(each, BreakEdge)]
    assert [edge.kind for edge in edges] == ["break_start", "break_end"] * (len(edges) // 2)
    assert [edge.t for edge in edges] == sorted(edge.t for edge in edges)


def check_listed(listed):
    from monitor.media.cues import Cue

    assert len({each.identity for each in listed}) <= len(listed)  # each identity can be hashed
    check_breaks(replace(each.cue, time=each.time) for each in listed if isinstance(each.cue, Cue))


def cue_sections():
    """Sections one after another. Each gets a right checksum, or the fuzzer would never get past that."""
    from monitor.ingest.decode.cues.scte35 import parse_section, section_length

    def check(data):
        found = []
        while len(data) > 7:
            body, data = data[: max(3, section_length(data) - 4)], data[section_length(data) :]
            crc = (zlib.crc32(body.translate(_REVERSED)) ^ 0xFFFFFFFF).to_bytes(4, "little").translate(_REVERSED)
            with contextlib.suppress(ValueError):  # its callers count these
                splice = parse_section(body + crc)
                found += [replace(cue, time=splice.pts or 0) for cue in splice.cues]
        check_breaks(found)

    return check, [*SECTIONS, b"".join(SECTIONS)]


def cue_packets():
    import av

    from monitor.ingest.decode.cues.transport_stream import SpliceFinder
    from monitor.ingest.decode.packets import VideoPacket
    from monitor.media.stamps import Stamp

    tables = SimpleNamespace(size=188, pids_of_type=lambda _: {cues.CUE_PID})
    picture = VideoPacket(av.Packet(), None, None, Stamp(0.0, 1.0), 0.04, True, False)

    def check(data):
        finder = SpliceFinder()
        finder.feed(data, tables)
        check_breaks(finder.among([picture], None))

    long = cues.time_signal(2, cues.segmentation(0x22, 9, upid=bytes(200)))
    return check, [b"".join(cues.packets_of(data)) * 2 for data in (*SECTIONS, long, b"".join(SECTIONS))]


def emsg():
    from monitor.ingest.decode.cues.dash_events import emsg_cues

    def check(data):
        check_breaks(emsg_cues(data, 1.0))

    return check, [cues.emsg(version, 2000, data) * 2 for version in (0, 1) for data in SECTIONS]


CUE_TARGETS = (cue_sections, cue_packets, emsg)
