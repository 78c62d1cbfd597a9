import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.sources.hls.playlist import parse
from monitor.ingest.sources.segmented.records import MediaPlaylist
from monitor.ingest.sources.segmented.variants import choose
from tests.support.origins import playlist

MASTER = b"""#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="fr",URI="fr.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",DEFAULT=YES,URI="en.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=900,RESOLUTION=640x360,CODECS="avc1.4d401e,mp4a.40.2"
360.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=3000,RESOLUTION=1920x1080,AUDIO="a"
1080.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=3500,RESOLUTION=1280x720
720.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=64,CODECS="mp4a.40.2"
radio.m3u8
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=10,RESOLUTION=3840x2160,URI="trick.m3u8"
"""
TAGS = (
    "EXTINF EXT-X-TARGETDURATION EXT-X-MEDIA-SEQUENCE EXT-X-BYTERANGE EXT-X-KEY EXT-X-MAP EXT-X-STREAM-INF EXT-X-MEDIA"
)
VALUES = st.sampled_from(
    ["", "1", "1,", "-1", "nan,", "1e999", "9" * 30, "5@", "5@-1", "@", "METHOD=AES-128", 'URI="a"', "IV=0xZ", "IV=-1",
     "BANDWIDTH=x", "BANDWIDTH=1", "RESOLUTION=1x", 'BYTERANGE="1@x"', "TYPE=AUDIO", 'AUDIO="a"', "CODECS=", '"']
)  # fmt: skip
LINES = st.one_of(
    st.builds("#{}:{}".format, st.sampled_from(TAGS.split()), st.lists(VALUES, max_size=3).map(",".join)),
    st.sampled_from(["a.ts", "#EXTINF:1,\na.ts", "#EXT-X-ENDLIST", "#EXT-X-DISCONTINUITY", "#EXT-X-GAP"]),
    st.text(max_size=8),
)


@pytest.mark.parametrize(("wanted", "uri"), [("highest", "1080.m3u8"), ("lowest", "360.m3u8"), ("720p", "720.m3u8")])
def test_choosing_a_variant(wanted, uri):
    assert choose(parse(MASTER).variants, wanted).uris == (uri,)


def test_a_variant_knows_its_default_audio():
    assert [variant.audio for variant in parse(MASTER).variants] == ["en.m3u8", None, None]


def test_a_missing_variant_is_refused_with_those_on_offer():
    with pytest.raises(UnusableSourceError, match=r"no 480p variant.*1080p, 720p, 360p"):
        choose(parse(MASTER).variants, "480p")


@pytest.mark.parametrize(
    "key",
    [
        'METHOD=SAMPLE-AES,URI="skd://a",KEYFORMAT="com.apple.streamingkeydelivery"',
        'METHOD=SAMPLE-AES-CTR,URI="data:,a",KEYFORMAT="urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"',
        'METHOD=SAMPLE-AES,URI="key"',
        'METHOD=AES-128,URI="key",KEYFORMAT="com.example"',
    ],
)
def test_drm_is_refused(key):
    with pytest.raises(UnusableSourceError, match="DRM, which is not supported"):
        parse(playlist(f"#EXT-X-KEY:{key}", "a.ts").encode())


def test_an_understated_target_duration_is_corrected():
    assert parse(b"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:8.3,\na.ts\n").target_duration == 8


def test_a_long_live_window_is_read_from_near_its_end_with_the_tags_in_force():
    lines = ["#EXT-X-MEDIA-SEQUENCE:5", "#EXT-X-DISCONTINUITY-SEQUENCE:2"]
    for number in range(900):
        tags = ["#EXT-X-DISCONTINUITY", f'#EXT-X-KEY:METHOD=AES-128,URI="k{number}"', f'#EXT-X-MAP:URI="i{number}"']
        lines += [*tags * (number % 70 == 0), *["#EXT-X-GAP"] * (number % 47 == 0), f"{number}.ts"]
    live, whole = (parse(playlist(*lines, ended=ended).encode()).segments for ended in (False, True))
    assert (len(whole), live) == (900, whole[-100:])


def test_what_we_do_not_use_may_be_malformed():
    master = b'#EXTM3U\n#EXT-X-STREAM-INF:PROGRAM-ID="a",BANDWIDTH=9,FRAME-RATE=30000/1001,AVERAGE-BANDWIDTH=\nv'
    assert [variant.bandwidth for variant in parse(master).variants] == [9]
    media = b'#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:1.5 tvg-id="a",b\na.ts'
    assert [segment.duration for segment in parse(media).segments] == [1.5]


def test_a_variables_value_may_use_an_earlier_one():
    defined = '#EXT-X-DEFINE:NAME="a",VALUE="x"\n#EXT-X-DEFINE:NAME="b",VALUE="{$a}y"'
    assert parse(f"#EXTM3U\n{defined}\n#EXTINF:2,\n{{$b}}".encode()).segments[0].uri == "xy"


def test_a_fractional_target_duration_is_accepted():
    assert parse(b"#EXTM3U\n#EXT-X-TARGETDURATION:6.0\n#EXTINF:4,\na.ts\n").target_duration == 6


@given(
    entries=st.lists(st.tuples(st.integers(1, 9000), st.integers(1, 10**6), st.booleans()), min_size=1, max_size=8),
    first=st.integers(0, 2**63),
    mark=st.sampled_from(["", "\ufeff"]),
    newline=st.sampled_from(["\n", "\r\n", " \n\n"]),
    noise=st.sampled_from(["# a comment", "#EXT-X-PROGRAM-DATE-TIME:never", "#EXT-X-CUE-OUT:?", "#EXT-X-PART:x"]),
)
def test_what_was_written_is_what_is_read(entries, first, mark, newline, noise):
    lines = [mark + "#EXTM3U", "#EXT-X-TARGETDURATION:9", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
    expected, offset = [], 0
    for place, (milliseconds, length, breaks) in enumerate(entries):
        lines += ["#EXT-X-DISCONTINUITY"] * breaks
        lines += [noise, f"#EXTINF:{milliseconds / 1000},a, title", f"#EXT-X-BYTERANGE:{length}", "all.ts"]
        expected.append((first + place, milliseconds / 1000, (offset, length), breaks))
        offset += length
    found = parse(newline.join(lines).encode())
    assert [(each.sequence, each.duration, each.part, each.discontinuity) for each in found.segments] == expected
    assert not found.ended


@settings(max_examples=200)
@given(st.lists(LINES, max_size=8))
def test_any_playlist_gives_sane_records_or_a_clear_error(lines):
    try:
        found = parse("\n".join(["#EXTM3U", *lines]).encode())
    except SourceError as error:
        assert str(error).isprintable()
        return
    if isinstance(found, MediaPlaylist):
        assert 1 <= found.target_duration <= 120
        assert all(each.uri and each.duration >= 0 and min(each.part or [0]) >= 0 for each in found.segments)
    else:
        assert choose(found.variants, "highest").uris
