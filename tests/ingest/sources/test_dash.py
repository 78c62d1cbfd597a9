"""DASH as FFmpeg's packager writes it, and manifests written by hand around its segments."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from email.utils import formatdate

import pytest

from monitor.errors import UnusableSourceError
from monitor.ingest.settings import SourceSettings
from monitor.ingest.sources.http import list_variants
from monitor.pipeline.files.score import Scorer
from tests.support.needs import footage
from tests.support.origins import Origin, cut_segments
from tests.support.publishers import encode_clip, publish
from tests.support.tools import eventually, ffmpeg
from tests.support.watching import error_of, read, watching

DASH = ["-f", "dash", "-seg_duration", 1]
ADDRESSING = {
    "timeline": [],
    "time": ["-media_seg_name", "$RepresentationID$-$Time$.m4s", "-avoid_negative_ts", "make_zero"],
    "number": ["-use_timeline", 0],
    "list": ["-use_template", 0],
    "ranges": ["-single_file", 1],
}
TEMPLATE = (
    '<SegmentTemplate initialization="init-stream$RepresentationID$.m4s" duration="1"'
    ' media="chunk-stream$RepresentationID$-$Number%05d$.m4s"/>'
)


def package(clip, folder, *options):
    folder.mkdir(exist_ok=True)
    ffmpeg("-i", clip, "-c", "copy", *DASH, *options, folder / "a.mpd")
    return folder / "a.mpd"


def period(inside=TEMPLATE, attributes="", height=108):
    video = f'<Representation id="0" bandwidth="1000" height="{height}">{inside}</Representation>'
    return f'<Period {attributes}><AdaptationSet mimeType="video/mp4">{video}</AdaptationSet></Period>'


def mpd(inside, attributes='mediaPresentationDuration="PT4S"'):
    return f'<?xml version="1.0"?><MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {attributes}>{inside}</MPD>'


def assert_whole(events, pictures=100):
    assert events.times == pytest.approx([count / 25 for count in range(pictures)], abs=0.002)
    assert not events.damage


def seconds_heard(events):
    return sum(sound.duration for sound in events.sounds if sound.level > -30)


@pytest.mark.parametrize("addressing", ADDRESSING)
def test_every_picture_and_the_sound_of_a_recording_are_read(clip, origin, tmp_path, addressing):
    package(clip, tmp_path, *ADDRESSING[addressing])
    events = read(origin.url("a.mpd"))
    assert_whole(events)
    assert seconds_heard(events) > 3.4
    assert (events.reader.connection.finite, len(origin.asked_for("a.mpd"))) == (True, 1)


def test_a_recording_may_keep_its_sources_clock(clip, origin, tmp_path):
    package(clip, tmp_path, "-output_ts_offset", 1000)
    assert_whole(read(origin.url("a.mpd")))


def test_webm_segments(clip, origin, tmp_path):
    package(clip, tmp_path, "-an", "-c:v", "libvpx-vp9", "-deadline", "realtime", "-cpu-used", 8, "-g", 25)
    assert_whole(read(origin.url("a.mpd")))


@pytest.mark.parametrize("indexed", [True, False])
def test_one_file_is_read_by_its_index(clip, origin, tmp_path, indexed):
    ffmpeg("-i", clip, "-c", "copy", "-an", "-movflags", "frag_keyframe+dash+global_sidx", tmp_path / "v.mp4")
    data = (tmp_path / "v.mp4").read_bytes()
    at = data.index(b"sidx") - 4
    index = f'<SegmentBase indexRange="{at}-{at + int.from_bytes(data[at : at + 4]) - 1}"/>'
    origin.routes["a.mpd"] = mpd(period("<BaseURL>v.mp4</BaseURL>" + index * indexed))
    assert_whole(read(origin.url("a.mpd")))
    assert len(origin.asked_for("v.mp4")) == (6 if indexed else 1)


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("container", ["mp4", "webm"])
def test_periods_that_share_a_file_play_just_their_own_pictures(clip, origin, tmp_path, container, indexed):
    coding = {
        "mp4": ["-c:v", "libx264", "-preset", "veryfast", "-bf", 3, "-movflags", "frag_keyframe+dash+global_sidx"],
        "webm": ["-c:v", "libvpx-vp9", "-deadline", "realtime", "-cpu-used", 8, "-dash", 1],
    }
    ffmpeg("-i", clip, "-an", "-g", 25, *coding[container], "-f", container, tmp_path / "v")
    data = (tmp_path / "v").read_bytes()
    at = data.index(b"sidx") - 4 if container == "mp4" else data.rindex(b"\x1c\x53\xbb\x6b")
    end = at + int.from_bytes(data[at : at + 4]) if container == "mp4" else len(data)
    index = f'indexRange="{at}-{end - 1}"' * indexed

    def excerpt(first, count):
        base = f'<BaseURL>v</BaseURL><SegmentBase timescale="25" presentationTimeOffset="{first}" {index}/>'
        return period(base, f'duration="PT{count / 25}S"')

    origin.routes["a.mpd"] = mpd(excerpt(10, 27) + excerpt(37, 23) + excerpt(80, 10), "")
    events = read(origin.url("a.mpd"))
    assert_whole(events, 60)
    numbers = [round(25 * picture.stamp.source_time) for picture in events.pictures]
    delay = numbers[0] - 10  # of the B-frames
    assert delay in (0, 1, 2)
    assert [number - delay for number in numbers] == [*range(10, 60), *range(80, 90)]
    assert all("Range" in headers for _, headers in origin.asked_for("/v")) == indexed


def test_sound_is_cut_at_a_periods_edges_too(clip, origin, tmp_path):
    text = package(clip, tmp_path).read_text()
    inside = re.search(r"<Period[^>]*>(.*)</Period>", text, re.DOTALL)[1]
    origin.routes["b.mpd"] = mpd(f'<Period duration="PT1.4S">{inside}</Period>' * 3, "")
    events = read(origin.url("b.mpd"))
    assert_whole(events, 105)
    assert seconds_heard(events) > 3.6
    assert len(origin.asked_for("chunk-stream1")) == 6


def test_sound_keeps_its_place_after_a_gap_in_its_timeline(clip, origin, tmp_path):
    package(clip, tmp_path)
    timeline = '><SegmentTimeline><S t="0" d="1"/><S t="3" n="4" d="1"/></SegmentTimeline></SegmentTemplate>'
    sound = f'<Representation id="1">{TEMPLATE.replace("/>", timeline)}</Representation>'
    inside = period().replace("</Period>", f'<AdaptationSet mimeType="audio/mp4">{sound}</AdaptationSet></Period>')
    origin.routes["b.mpd"] = mpd(inside)
    heard = [sound.time for sound in read(origin.url("b.mpd")).sounds if sound.level > -30]
    assert max(heard) > 3.3
    assert not [time for time in heard if 1.3 < time < 2.7]


def test_a_location_is_kept_to_though_later_manifests_name_none(clip, origin, tmp_path):
    package(clip, tmp_path)
    live = f'type="dynamic" availabilityStartTime="{datetime.fromtimestamp(time.time() - 1, UTC).isoformat()}"'
    timing = f'<UTCTiming schemeIdUri="urn:mpeg:dash:utc:direct:2014" value="{datetime.now(UTC).isoformat()}"/>'
    origin.routes["b.mpd"] = mpd(f"<Location>c.mpd</Location>{period()}{timing}", live)
    origin.routes["c.mpd"] = mpd(period(), live)
    assert read(origin.url("b.mpd"), seconds=0.5, stall_seconds=30).pictures
    assert (len(origin.asked_for("b.mpd")), len(origin.asked_for("c.mpd")) > 1) == (1, True)


def test_periods_are_joined_each_with_its_own_base_url(clip, larger_clip, origin, tmp_path):
    package(clip, tmp_path / "show"), package(larger_clip, tmp_path / "advert")
    resumed = TEMPLATE.replace("/>", ' startNumber="3" presentationTimeOffset="2"/>')
    periods = [
        period(f"<BaseURL>show/</BaseURL>{TEMPLATE}", 'duration="PT2S"'),
        period(f"<BaseURL>advert/</BaseURL>{TEMPLATE}", height=144),
        period(f"<BaseURL>show/</BaseURL>{resumed}", 'start="PT3S"'),
    ]
    text = mpd("<BaseURL>../</BaseURL>" + "".join(periods), 'mediaPresentationDuration="PT5.02S"')
    origin.routes["in/a"] = text.replace("<MPD", f"<!--{' ' * 2000}--><MPD")
    events = read(origin.url("in/a"))
    assert_whole(events, 125)
    assert [picture.frame.width for picture in events.pictures] == [192] * 50 + [256] * 25 + [192] * 50


def test_a_second_base_url_is_a_backup(clip, origin, tmp_path):
    text = package(clip, tmp_path).read_text()
    origin.routes["b.mpd"] = text.replace("<Period", "<BaseURL>gone/</BaseURL><BaseURL>./</BaseURL><Period")
    events = read(origin.url("b.mpd"))
    assert_whole(events)
    assert seconds_heard(events) > 3.4
    assert len(origin.asked_for("gone")) == 2


def test_a_ladder_is_listed_and_one_rung_is_fetched(clip, larger_clip, origin, tmp_path):
    inputs = ["-i", clip, "-i", larger_clip, "-map", "0:v", "-map", "1:v", "-map", "0:a", "-c", "copy"]
    ffmpeg(*inputs, *DASH, "-adaptation_sets", "id=0,streams=v id=1,streams=a", tmp_path / "a.mpd")
    variants = list_variants(SourceSettings(url=origin.url("a.mpd")))
    assert [(each.label, each.width, each.audio) for each in variants] == [("144p", 256, "2"), ("108p", 192, "2")]
    assert all(each.codecs[0].startswith("avc1") and each.bandwidth for each in variants)
    assert read(origin.url("a.mpd"), variant="108p", separate_audio=False).sizes == [(192, 108)]
    assert not origin.asked_for("stream1") + origin.asked_for("stream2")


WIDEVINE = '<ContentProtection schemeIdUri="urn:uuid:EDEF8BA9-79D6-4ACE-A3C8-27DCD51D21ED"/>'
ENTITIES = '<!DOCTYPE MPD [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><MPD>&b;</MPD>'


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (mpd(period(WIDEVINE + TEMPLATE)), "DRM, which is not supported (Widevine)"),
        (ENTITIES, "entities are never expanded"),
        (mpd(period(), 'mediaPresentationDuration="P99Y"'), "200,000 segments"),
        (mpd(period("<BaseURL>file:///</BaseURL>" + TEMPLATE)), "only to http:// and https://"),
        (mpd(period("<BaseURL>http://127.0.0.2:1/</BaseURL>" + TEMPLATE)), "127.0.0.2 is not in allowed_hosts"),
    ],
    ids=["drm", "entities", "endless", "file", "host"],
)
def test_refusals(origin, text, why):
    origin.routes["a.mpd"] = text
    error = error_of(origin.url("a.mpd"), allowed_hosts=("127.0.0.1",))
    assert isinstance(error, UnusableSourceError)
    assert why in str(error)


@pytest.mark.parametrize("scheme", ["direct", "http-iso", "http-head"])
def test_the_live_edge_is_found_by_the_packagers_clock(clip, origin, tmp_path, scheme):
    package(clip, tmp_path)
    began = time.time() - 86_400  # its clock is a day slow
    iso = datetime.fromtimestamp(began + 1.6, UTC).isoformat()

    def tell_time(request):
        request.date_time_string = lambda: formatdate(began + 2.6, usegmt=True)
        return iso

    timing = f'<UTCTiming schemeIdUri="urn:mpeg:dash:utc:{scheme}:2014" value="{iso if scheme == "direct" else "t"}"/>'
    start = datetime.fromtimestamp(began, UTC).isoformat()
    origin.routes |= {
        "t": tell_time,
        "b.mpd": mpd(period() + timing, f'type="dynamic" availabilityStartTime="{start}"'),
    }
    assert read(origin.url("b.mpd"), seconds=0.5, stall_seconds=30).pictures
    assert re.search(r"0000[234]\.m4s", origin.asked_for("chunk")[0][0])


@pytest.mark.parametrize(("shift", "stated_offset", "apart"), [(0, 0, False), (600, 0, True), (600, 600, False)])
def test_live_sound_on_another_clock_is_apart_unless_the_manifest_maps_it(
    origin, tmp_path, shift, stated_offset, apart
):
    clip = encode_clip(tmp_path / "clip.mp4", size="192x108", seconds=30)
    package(clip, tmp_path / "video", "-an")
    package(clip, tmp_path / "audio", "-vn", "-output_ts_offset", shift, "-format_options", "movflags=+frag_discont")
    began = time.monotonic()

    def track(kind, first, offset):
        timeline = f'<SegmentTimeline><S t="{first}" d="1" r="{int(time.monotonic() - began)}"/></SegmentTimeline>'
        template = TEMPLATE.replace('duration="1"', f'presentationTimeOffset="{offset}"').replace("/>", ">")
        inside = f"<BaseURL>{kind}/</BaseURL>{template}{timeline}</SegmentTemplate>"
        return f'<AdaptationSet mimeType="{kind}/mp4"><Representation id="0" bandwidth="1">{inside}</Representation>'

    def manifest(request):
        tracks = track("video", 0, 0), track("audio", shift, stated_offset)
        inside = "".join(f"{each}</AdaptationSet>" for each in tracks)
        return mpd(
            f'<Period start="PT0S">{inside}</Period>', 'type="dynamic" availabilityStartTime="2020-01-01T00:00:00Z"'
        )

    origin.routes["a.mpd"] = manifest
    sounds = read(origin.url("a.mpd"), seconds=4, stall_seconds=30).sounds
    assert {abs(sound.offset) > 2 for sound in sounds if sound.offset is not None} == {apart}


def test_a_clip_scores_the_same_as_a_file_and_over_hls_and_dash(origin, tmp_path):
    clip = encode_clip(tmp_path / "clip.mp4", footage("bear"), size="480x270")
    package(clip, tmp_path), cut_segments(clip, tmp_path)
    scorer = Scorer.named("default", "default", None)
    file, *served = (scorer(source) for source in (str(clip), origin.url("index.m3u8"), origin.url("a.mpd")))
    for report in served:
        print(f"{report.score:.2f} against {file.score:.2f}")
        assert (report.score, report.frames, list(report.faults)) == (pytest.approx(file.score, abs=2), 100, [])


def test_a_live_packager_that_is_killed_or_stopped_is_down_and_comes_back(clip, tmp_path):
    def lose_and_regain(addressing, how):
        folder = tmp_path / addressing
        folder.mkdir()
        options = [*DASH, "-window_size", 5, *ADDRESSING[addressing], folder / "a.mpd"]
        with Origin(folder) as origin, publish(clip, *options) as packager:
            eventually((folder / "a.mpd").exists, 60)
            with watching(origin.url("a.mpd")) as watch:
                first = watch.scored(60)
                watch.until(lambda reading: reading.fresh and reading.second.t > first.second.t + 4, 60)
                assert [state for state, _ in watch.story() if state != "connecting"] == ["live"], watch.story()
                assert not watch.faults() & {"corruption", "silence"}
                getattr(packager, how)()
                lost_at = time.monotonic()
                down = watch.down(10)
                late = [each for each in watch.readings if each.state == "live" and each.playlist.trouble]
                assert late or how == "terminate", "it was not told as late before it was down"
                down_after = time.monotonic() - lost_at
                later = watch.until(lambda reading: reading.figures["reconnects"] > down.figures["reconnects"], 30)
                assert {down.state, later.state} <= {"stalled", "connecting"}
                with publish(clip, *options):
                    back_at = time.monotonic()
                    watch.scored(20)
                print(f"{addressing}, {how}: down in {down_after:.1f} s, back in {time.monotonic() - back_at:.1f} s")

    Scorer.named("default", "default", None)(str(clip))  # no deadline should have to cover compiling the kernels
    with ThreadPoolExecutor() as pool:
        list(pool.map(lose_and_regain, ["timeline", "number", "list"], ["kill", "kill", "terminate"]))
