"""What is taken from a DASH manifest: which periods, which adaptation sets, and which segments at which URLs."""

import pytest

from monitor.errors import UnusableSourceError
from monitor.ingest.sources.dash.addressing import Addressing
from monitor.ingest.sources.dash.manifest import parse
from monitor.ingest.sources.dash.rungs import RungChoice, variants_of
from monitor.media.events import VideoStats
from monitor.pipeline.ladder import misdeclared

URL = "http://127.0.0.1/a.mpd?key=k&user=u"  # nothing connects to it
TEMPLATE = '<SegmentTemplate media="$RepresentationID$-$Number$" duration="2"/>'


def track(name, inside="", attributes="", codecs="avc1.1", height=360, kind="video", addressing=TEMPLATE):
    stated = f'id="{name}" codecs="{codecs}" width="{height * 16 // 9}" height="{height}" bandwidth="{height}000"'
    representation = f"<Representation {stated}>{addressing}</Representation>"
    return f'<AdaptationSet id="{name}" contentType="{kind}" {attributes}>{inside}{representation}</AdaptationSet>'


def descriptor(tag, scheme, value="", inside=""):
    return f'<{tag} schemeIdUri="{scheme}" value="{value}">{inside}</{tag}>'


def role(value):
    return descriptor("Role", "urn:mpeg:dash:role:2011", value)


def essential(scheme, inside=""):
    return descriptor("EssentialProperty", scheme, inside=inside)


def manifest(*tracks, periods="", attributes=""):
    first = f'<Period duration="PT20S">{"".join(tracks)}</Period>'
    return parse(f"<MPD {attributes}>{first}{periods}</MPD>".encode(), URL)


def segments_of(found):
    period = found.periods[0]
    return Addressing(found, period, period.tracks.video[0], 0, None).whole(100)


@pytest.mark.parametrize(
    ("tracks", "ladder"),
    [
        ([track("x", role("alternate"), height=720), track("a", role("main"))], "a"),
        ([track("x", role("sign"), height=720, codecs="hvc1"), track("a")], "a"),
        ([track("x", height=720), track("a", attributes='selectionPriority="2"')], "a"),
        ([track("b", height=720), track("a", attributes='selectionPriority="2"', codecs="hvc1")], "ab"),
        ([track("x", essential("http://dashif.org/guidelines/trickmode"), height=720), track("a")], "a"),
        ([track("x", attributes='maxPlayoutRate="8" codingDependency="false"', height=720), track("a")], "a"),
        ([track("x", essential("http://dashif.org/thumbnail_tile"), kind="image", height=720), track("a")], "a"),
        ([track("x", essential("urn:example:unknown"), height=720), track("a")], "a"),
        ([track("b"), track("a", essential("urn:mpeg:mpegB:cicp:TransferCharacteristics"), height=720)], "ab"),
        ([track("x", role("main"), codecs="evc1.1", height=720), track("a")], "a"),
        (
            [
                track(
                    "b",
                    role("main")
                    + descriptor("SupplementalProperty", "urn:mpeg:dash:adaptation-set-switching:2016", "a"),
                ),
                track("a", height=720),
            ],
            "ab",
        ),
    ],
)
def test_the_video_that_a_player_starts_with_is_watched(tracks, ladder):
    """The first letter of `ladder` is the video that is watched, and the others are further rungs."""
    found = manifest(*tracks)
    assert RungChoice(found, "highest").in_period(found.periods[0]).id == "a"
    assert sorted(variant.uris[0] for variant in variants_of(found)) == list(ladder)


@pytest.mark.parametrize(
    "other",
    [
        {"codecs": "ac-4.02", "inside": role("main")},
        {"codecs": "mhm1.0x0d"},
        {"codecs": "abcd"},
        {"inside": role("commentary")},
        {"inside": descriptor("Accessibility", "urn:tva:metadata:cs:AudioPurposeCS:2007", "1")},
        {"inside": essential("urn:example:unknown")},
        {"attributes": 'selectionPriority="0"'},
    ],
)
def test_the_sound_that_a_player_starts_with_is_heard(other):
    first = track("x", kind="audio", **{"codecs": "mp4a.40.2", **other})
    assert manifest(track("v"), first, track("a", kind="audio", codecs="ec-3")).periods[0].tracks.audio.id == "a"


def test_sound_that_cannot_be_decoded_is_not_promised():
    assert variants_of(manifest(track("v"), track("a", kind="audio", codecs="ac-4")))[0].audio is None


@pytest.mark.parametrize(
    ("only", "why"),
    [
        (track("v", codecs="evc1"), "its codec, evc1, is not supported"),
        (track("v", essential("urn:example:x")), "essential property urn:example:x is not supported"),
        (track("v", essential("urn:mpeg:dash:urlparam:2016", '<ExtUrlQueryInfo queryTemplate="$header:a$"/>')), "urlp"),
    ],
)
def test_video_that_is_not_supported_is_refused_by_name(only, why):
    with pytest.raises(UnusableSourceError, match=why):
        manifest(only)


@pytest.mark.parametrize(
    ("info", "query"),
    [
        ('<UrlQueryInfo queryTemplate="$querypart$" queryString="t=1"/>', "?t=1"),
        ('<UrlQueryInfo queryTemplate="$querypart$" useMPDUrlQuery="true" queryString="t=1"/>', "?key=k&user=u&t=1"),
        ('<UrlQueryInfo queryTemplate="a=$query:user$$$&amp;b=$query:none$" useMPDUrlQuery="true"/>', "?a=u$&b="),
        ('<ExtUrlQueryInfo queryTemplate="$querypart$" queryString="t=1" includeInRequests="mpd"/>', ""),
        ('<ExtUrlQueryInfo queryTemplate="$querypart$" queryString="t=1" sameOriginOnly="true"/>', ""),
    ],
)
def test_a_query_from_the_manifest_goes_with_each_segment(info, query):
    inside = "<BaseURL>http://127.0.0.1:81/</BaseURL>" + essential("urn:mpeg:dash:urlparam:2014", info)
    assert segments_of(manifest(track("v", inside)))[0].uri == f"http://127.0.0.1:81/v-1{query}"


@pytest.mark.parametrize(
    ("attributes", "entries", "expected"),
    [
        ("", '<S t="0" d="2" r="1"/><S t="12" n="7" d="4" r="-1"/>', [(1, 0, 2), (2, 2, 2), (7, 12, 4), (8, 16, 4)]),
        ("", '<S t="0" d="5" r="-2"/><S t="10" d="10"/>', [(1, 0, 5), (2, 5, 5), (3, 10, 10)]),
        ('presentationTimeOffset="13"', '<S t="0" d="10" r="9"/>', [(2, 0, 7), (3, 7, 10), (4, 17, 3)]),
        ('endNumber="7"', '<S d="2"/><S n="7" d="2" r="5"/>', [(1, 0, 2), (7, 2, 2)]),
    ],
)
def test_a_timeline_gives_each_segments_number_start_and_length(attributes, entries, expected):
    timeline = f"<SegmentTimeline>{entries}</SegmentTimeline>"
    addressing = f'<SegmentTemplate media="$Number$" {attributes}>{timeline}</SegmentTemplate>'
    segments = segments_of(manifest(track("v", addressing=addressing)))
    assert [(int(each.name[0]), each.sequence / 1000, each.duration) for each in segments] == expected


def test_a_recordings_advert_is_held_to_its_own_declaration():
    advert = f'<Period duration="PT4S">{track("ad", height=180, codecs="hvc1")}</Period>'
    (variant,) = variants_of(manifest(track("v"), periods=advert))
    assert not list(misdeclared(variant, VideoStats("hevc", 320, 180), None))
    assert list(misdeclared(variant, VideoStats("h264", 320, 180), None)) == ["is 320x180, but declares 640x360"]


def test_a_rung_that_reconnects_during_a_long_advert_takes_the_nearest_video():
    advert = f'<Period start="PT90S">{track("high", height=1080)}{track("near", height=540)}</Period>'
    found = parse(f'<MPD type="dynamic">{advert}</MPD>'.encode(), URL)
    assert RungChoice(found, "720p", was_live=True).in_period(found.periods[0]).id == "near"
    with pytest.raises(UnusableSourceError, match="there is no 720p variant"):
        RungChoice(found, "720p")


@pytest.mark.parametrize(("running", "labels"), [("ad", ["720p", "360p"]), ("low", ["360p"])])
def test_a_live_ladder_keeps_its_rungs_through_an_advert_but_not_when_its_encoder_drops_one(running, labels):
    live = 'type="dynamic" availabilityStartTime="2020-01-01T00:00:00Z" publishTime="2020-01-01T00:00:25Z"'
    periods = f"<Period>{track(running)}</Period>"
    found = manifest(track("high", height=720), track("low"), periods=periods, attributes=live)
    assert [variant.label for variant in variants_of(found)] == labels
