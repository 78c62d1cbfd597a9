"""Several sound tracks, and sound alone, from real files, playlists and manifests."""

import json
import shutil

import pytest

from monitor.errors import UnusableSourceError
from monitor.ingest.tracks.roster import GONE, NOT_OFFERED
from monitor.pipeline.extraction import SOUND_ONLY
from monitor.pipeline.files.score import Scorer
from monitor.pipeline.sound_tracks import NEVER_CAME, STOPPED
from tests.support.command import chipqa_here
from tests.support.languages import hls_renditions, programme
from tests.support.origins import Origin
from tests.support.tools import ffmpeg
from tests.support.watching import read, watching

SECONDS = 20
QUIETER_THEN_SILENT = "volume=-10dB,volume=0:enable='gte(t,6)'"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("languages")
    clip = programme(folder / "two.mp4", [("eng", "anull"), ("spa", QUIETER_THEN_SILENT)], SECONDS)
    copied = "-i", clip, "-map", 0, "-c", "copy"
    ffmpeg(*copied, folder / "two.ts")
    ffmpeg(*copied, "-f", "dash", "-seg_duration", 2, folder / "two.mpd")
    ffmpeg(*copied, "-f", "hls", "-hls_time", 2, "-hls_list_size", 0, folder / "muxed.m3u8")
    ffmpeg(*copied, *hls_renditions(["en", "es"]), "-hls_list_size", 0, folder / "%v.m3u8")
    return folder


@pytest.fixture
def origin(folder):
    with Origin(folder) as origin:
        yield origin


def score(source, audio_tracks="all"):
    return Scorer.named("default", "light", None, audio_tracks=audio_tracks)(str(source))


def sound_faults(report):
    return [(fault.kind, fault.track, round(fault.start)) for fault in report.faults if fault.track]


def missing(report):
    return {track.track: track.missing for track in report.audio_tracks}


@pytest.mark.parametrize("name", ["two.mp4", "two.ts", "muxed.m3u8", "master.m3u8", "two.mpd"])
def test_each_language_has_its_own_loudness_and_faults(origin, name):
    report = score(origin.url(name), ["en", "es", "de"])
    english, spanish, _ = report.audio_tracks
    assert missing(report) == {"en": None, "es": None, "de": NOT_OFFERED}
    assert (spanish.codec, spanish.channels) == ("aac", 1)
    assert english.loudness - spanish.loudness == pytest.approx(10, abs=0.5)
    assert sound_faults(report) == [("silence", "es", 6)]


def test_by_default_only_the_first_track_is_fetched(origin):
    report = score(origin.url("master.m3u8"), "first")
    assert [(track.track, track.language) for track in report.audio_tracks] == [(None, "en")]
    assert not origin.asked_for("/es")


def test_a_ladder_fetches_each_track_once(folder, origin):
    master = (folder / "master.m3u8").read_text()
    origin.routes["ladder.m3u8"] = f'{master}\n#EXT-X-STREAM-INF:BANDWIDTH=9000,AUDIO="group_sound"\nvideo.m3u8?low\n'
    options = "--variant", "all", "--audio-tracks", "en,es", "--profile", "light", "--duration", 3, "--json"
    rungs = chipqa_here("score", origin.url("ladder.m3u8"), *options, "--fail-on", "track_missing")
    tracks = [[each["language"] for each in json.loads(line)["audio_tracks"]] for line in rungs.stdout.splitlines()]
    assert (rungs.returncode, tracks) == (0, [["en", "es"]] * 2)
    assert [len(origin.asked_for(name)) for name in ("/video0.ts", "/en0.ts", "/es0.ts")] == [2, 1, 1]


def test_audio_description_may_be_quiet(folder, origin):
    described = 'LANGUAGE="es",CHARACTERISTICS="public.accessibility.describes-video"'
    origin.routes["master.m3u8"] = (folder / "master.m3u8").read_text().replace('LANGUAGE="es"', described)
    report = score(origin.url("master.m3u8"))
    assert [track.audio_description for track in report.audio_tracks] == [False, True]
    assert sound_faults(report) == []


@pytest.mark.parametrize(
    ("routes", "reason"),
    [
        ({"es.m3u8": 404}, NEVER_CAME),
        ({f"es{number}.ts": 404 for number in range(2, 11)}, STOPPED),
        ({f"es{number}.ts": b"\x47damaged" * 999 for number in range(2, 11)}, STOPPED),
    ],
)
def test_a_dead_rendition_is_missing_and_not_silent_and_spares_the_picture(origin, routes, reason):
    origin.routes |= routes
    report = score(origin.url("master.m3u8"))
    assert (missing(report), sound_faults(report)) == ({"en": None, "es": reason}, [])
    whole = read(origin.url("master.m3u8"), audio_tracks="all")
    assert (len(whole.pictures), whole.damage) == (10 * SECONDS, [])
    assert whole.reader.figures.values()["rendition_errors"] > 0


def test_a_track_that_leaves_the_pmt_is_missing(folder, tmp_path):
    ffmpeg("-i", folder / "two.mp4", "-map", "0:v", "-map", "0:a:0", "-c", "copy", "-t", 4, tmp_path / "one.ts")
    joined = shutil.copy(folder / "two.ts", tmp_path / "joined.ts")
    joined.write_bytes(joined.read_bytes() + (tmp_path / "one.ts").read_bytes())
    assert missing(score(joined)) == {"eng": None, "spa": GONE}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("radio.aac", ()),
        ("radio.m4a", ()),
        ("radio.ts", ()),
        ("radio.m3u8", ("-hls_list_size", 0)),
        ("radio_master.m3u8", ("-hls_list_size", 0, "-master_pl_name", "top.m3u8")),
        ("radio.mpd", ("-init_seg_name", "radio-init.m4s", "-media_seg_name", "radio-$Number$.m4s")),
    ],
)
def test_sound_alone_has_faults_and_loudness_and_no_score(folder, origin, name, options):
    ffmpeg("-i", folder / "two.mp4", "-map", "0:a:1", "-c", "copy", *options, folder / name)
    url = origin.url("top.m3u8" if "master" in name else name)
    report = score(url, "first")
    assert (report.score, report.reason, report.frames) == (None, SOUND_ONLY, 0)
    assert [(fault.kind, round(fault.start), round(fault.end)) for fault in report.faults] == [("silence", 6, SECONDS)]
    assert report.audio_tracks[0].loudness == report.loudness.integrated
    with pytest.raises(UnusableSourceError, match="no video"):
        read(url)


def without_video_tags(flv):
    kept, at = flv[:13], 13
    while at < len(flv):
        end = at + 15 + int.from_bytes(flv[at + 1 : at + 4])
        kept += b"" if flv[at] == 9 else flv[at:end]
        at = end
    return kept


def test_flv_is_sound_alone_only_if_its_metadata_gives_no_picture_size(folder, origin):
    """An RTMP server sends a new player only sound until the next keyframe."""
    ffmpeg("-i", folder / "two.mp4", "-map", "0:a:0", "-c", "copy", "-t", 2, folder / "radio.flv")
    assert score(origin.url("radio.flv"), "first").reason == SOUND_ONLY
    ffmpeg("-i", folder / "two.mp4", "-map", "0:v", "-map", "0:a:0", "-c", "copy", "-t", 2, folder / "both.flv")
    (folder / "joined.flv").write_bytes(without_video_tags((folder / "both.flv").read_bytes()))
    with pytest.raises(UnusableSourceError, match="no video"):
        score(origin.url("joined.flv"), "first")


def test_a_file_that_has_lost_its_picture_is_scored_only_if_tracks_are_asked_for(folder, tmp_path):
    ffmpeg("-i", folder / "two.mp4", "-map", "0:a", "-c", "copy", "-t", 2, tmp_path / "sound.mp4")
    assert missing(score(tmp_path / "sound.mp4")) == {"eng": None, "spa": None}
    with pytest.raises(UnusableSourceError, match="no video"):
        score(tmp_path / "sound.mp4", "first")


def test_a_picture_that_follows_sound_alone_is_scored_from_its_start(folder, tmp_path):
    ffmpeg("-i", folder / "two.mp4", "-map", "0:a:0", "-c", "copy", "-streamid", "0:300", tmp_path / "late.ts")
    (tmp_path / "joined.ts").write_bytes((tmp_path / "late.ts").read_bytes() + (folder / "two.ts").read_bytes())
    assert score(tmp_path / "joined.ts").timeline == score(folder / "two.ts").timeline


def test_a_radio_stream_is_live_until_its_sound_stops(folder, origin):
    ffmpeg("-i", folder / "two.mp4", "-map", "0:a:0", "-t", 5, folder / "icecast.mp3")

    def icecast(request):
        request.begin(200, {"Content-Type": "audio/mpeg", "icy-name": "Radio"})
        request.wfile.write((folder / "icecast.mp3").read_bytes()[1000:])
        request.hang()

    origin.routes["radio"] = icecast
    with watching(origin.url("radio"), stall_seconds=1) as watch:
        watch.down(60, "no sound for|sends nothing")
    live = [reading for reading in watch.readings if reading.second]
    assert {(each.health, each.sound_only, each.second.score.reason) for each in live} == {("up", True, SOUND_ONLY)}
