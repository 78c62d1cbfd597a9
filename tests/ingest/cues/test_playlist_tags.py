"""The tags that mark breaks in HLS playlists, as packagers spell them."""

import base64

import pytest

from monitor.ingest.sources.hls.playlist import parse
from monitor.ingest.sources.segmented.progress.cues import ListedCues
from monitor.media.cues import Cue, DamagedCue
from tests.support.breaks import breaks_of
from tests.support.cues import segmentation, splice_insert, time_signal

OUT, IN = splice_insert(900, 6), splice_insert(906, out=False)
START, END = (base64.b64encode(time_signal(1, each)).decode() for each in (segmentation(0x34, 6), segmentation(0x35)))
RANGE = '#EXT-X-DATERANGE:ID="a",START-DATE="2020-01-01T00:00:04Z"'


def told(tags, joins_at=0, window=4, segments=12):
    """Follows a sliding playlist of 2 s segments. `tags` stand before the segments of those numbers."""
    listed = ListedCues()
    for newest in range(joins_at, segments):
        first = max(0, newest + 1 - window)
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:2", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        lines += [f"#EXT-X-PROGRAM-DATE-TIME:2020-01-01T00:{first // 30:02}:{2 * first % 60:02}Z"]
        lines += [f"{tags.get(number, '')}\n#EXTINF:2,\n{number}.ts" for number in range(first, newest + 1)]
        playlist, now = parse("\n".join(lines).encode()), 2 * (newest - joins_at)
        yield from ((now, cue) for cue in listed.due_in(playlist.segments[-1], playlist, now))


def breaks(tags, **options):
    return breaks_of((now, cue) for now, cue in told(tags, **options) if isinstance(cue, Cue))


@pytest.mark.parametrize(
    "tags",
    [
        {2: "#EXT-X-CUE-OUT:6", 3: "#EXT-X-CUE-OUT-CONT:2/6", 4: "#EXT-X-CUE-OUT-CONT", 5: "#EXT-X-CUE-IN"},
        {2: "#EXT-X-CUE-OUT:DURATION=6.000", 5: "#EXT-X-CUE-IN:"},
        {2: '#EXT-X-CUE-OUT:"6.0"', 5: "#EXT-X-CUE-IN"},
        {2: "#EXT-X-CUE-OUT:6,SpliceType=VOD_DAI", 5: "#EXT-X-CUE-IN"},
        {2: f'#EXT-X-CUE-OUT:ID=7, DURATION="PT6S",CUE="{START}"', 5: "#EXT-X-CUE-IN:ID=7"},
        {2: f"#EXT-OATCLS-SCTE35:{START}\n#EXT-X-ASSET:CAID=0x01\n#EXT-X-CUE-OUT:6", 5: "#EXT-X-CUE-IN"},
        {2: f"#EXT-OATCLS-SCTE35:{START}\n#EXT-X-CUE-OUT", 5: "#EXT-X-CUE-IN"},
        {2: f"#EXT-OATCLS-SCTE35:{START}", 5: f"#EXT-OATCLS-SCTE35:{END}"},
        {2: f'#EXT-X-SCTE35:CUE="{START}",CUE-OUT=YES', 5: f'#EXT-X-SCTE35:CUE="{END}",CUE-IN=YES'},
        {2: f'#EXT-X-SCTE35:CUE="{START}"', 5: f'#EXT-X-SCTE35:CUE="{END}"'},
        {2: '#EXT-X-CUE:ID=9,TYPE="SpliceOut",DURATION=6.0', 3: '#EXT-X-CUE:TYPE="SpliceOut",DURATION=6,ELAPSED=2'},
        {0: f"{RANGE},PLANNED-DURATION=6,SCTE35-OUT=0x{OUT.hex()}", 5: f"{RANGE},DURATION=6,SCTE35-IN=0x{IN.hex()}"},
        {2: f"{RANGE},SCTE35-OUT=0x{OUT.hex()}", 5: f'#EXT-X-DATERANGE:ID="a",SCTE35-IN=0x{IN.hex()}'},
        {2: f"{RANGE},SCTE35-OUT=0x{OUT.hex()}", 5: f'{RANGE},END-DATE="2020-01-01T01:00:10+01:00"'},
        {2: f"{RANGE},DURATION=6,SCTE35-OUT=0x{splice_insert(1).hex()}"},
        {2: f"{RANGE},SCTE35-CMD=0x{splice_insert(1, 6, auto_return=True).hex()}"},
        {2: f"{RANGE},SCTE35-OUT=0x{OUT.hex()}\n#EXT-X-CUE-OUT:6", 5: "#EXT-X-CUE-IN"},
    ],
)
def test_each_spelling_gives_the_same_break(tags):
    assert breaks(tags) == [(4, 6, 10)]


@pytest.mark.parametrize(
    "tag",
    [
        f"#EXT-X-CUE-OUT-CONT:CAID=0x01,ElapsedTime=50.0,Duration=60,SCTE35={START}",
        "#EXT-X-CUE-OUT-CONT:50/60",
        "#EXT-X-CUE-OUT-CONT:50.000/60.000, SpliceType=VOD_DAI",
        "#EXT-X-SCTE35:CUE-OUT=CONT,ELAPSED=50,DURATION=60",
    ],
)
def test_joining_in_a_break_whose_start_is_no_longer_listed(tag):
    assert breaks({3: tag, 8: "#EXT-X-CUE-IN"}, joins_at=3) == [(-50, 60, 10)]


def test_joining_after_one_break_and_in_the_next():
    tags = {0: "#EXT-X-CUE-OUT:2", 1: "#EXT-X-CUE-IN", 2: "#EXT-X-CUE-OUT", 6: "#EXT-X-CUE-IN"}
    assert breaks(tags, joins_at=3) == [(-2, None, 6)]


def test_the_tags_of_a_long_playlist_keep_their_segments():
    tags = {2: "#EXT-X-CUE-OUT:6", 5: "#EXT-X-CUE-IN", 151: "#EXT-X-CUE-OUT:4", 153: "#EXT-X-CUE-IN"}
    assert breaks(tags, joins_at=150, window=200, segments=155) == [(2, 4, 6)]


def test_ranges_that_are_no_breaks_and_a_cancelled_one():
    programme, cancel = time_signal(1, segmentation(0x10, 1800)), splice_insert(cancel=True)
    assert breaks({1: f'{RANGE},CLASS="chapter",DURATION=6', 2: f"{RANGE},SCTE35-OUT=0x{programme.hex()}"}) == []
    cancelling = f'#EXT-X-DATERANGE:ID="b",START-DATE="2020-01-01T00:00:02Z",SCTE35-CMD=0x{cancel.hex()}'
    assert breaks({0: f"{RANGE},SCTE35-OUT=0x{OUT.hex()}", 1: cancelling}) == []


@pytest.mark.parametrize(
    "tag",
    [
        "#EXT-X-CUE-OUT:soon",
        "#EXT-X-CUE-OUT:DURATION=-5",
        f"#EXT-OATCLS-SCTE35:{START[:20]}",
        f"{RANGE},SCTE35-OUT=0xZZ",
        f'#EXT-X-DATERANGE:ID="a",START-DATE="noon",SCTE35-OUT=0x{OUT.hex()}',
    ],
)
def test_a_damaged_tag_is_told_once_and_starts_nothing(tag):
    assert [cue for _, cue in told({2: tag})] == [DamagedCue("playlist")]
