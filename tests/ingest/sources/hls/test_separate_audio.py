"""An HLS rendition of audio that comes apart from its video."""

import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from monitor.ingest.connection import Connection, SourceState
from monitor.ingest.network.http_client import Client
from monitor.ingest.notices import PlaylistLoaded
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.sources.segmented.audio import SeparateAudio
from monitor.ingest.sources.segmented.records import MediaPlaylist, Segment
from monitor.pipeline.files.score import Scorer
from tests.support.clock import FakeClock
from tests.support.hls_routes import guard, master, publish, seconds_heard
from tests.support.origins import LivePlaylist, cut_segments
from tests.support.tools import ffmpeg
from tests.support.watching import read

AUDIO = '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="audio/index.m3u8"\n'


@pytest.fixture(scope="module")
def tracks(clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracks")
    return cut_segments(clip, folder / "video", "-an"), cut_segments(clip, folder / "audio", "-vn")[:4]


@pytest.fixture
def with_audio(origin, tracks):
    publish(origin, tracks[0])
    publish(origin, tracks[1], "audio/")
    origin.routes["master.m3u8"] = master("index.m3u8", attributes=',AUDIO="a"', head=AUDIO)
    return origin.url("master.m3u8")


def test_an_audio_rendition_gets_the_signature_too(with_audio, origin):
    guard(origin, lambda request: request.path.endswith("?sig=1") or 403)
    assert seconds_heard(read(f"{with_audio}?sig=1")) > 3.2


def test_separate_audio_can_be_left_out(with_audio, origin):
    events = read(with_audio, separate_audio=False)
    assert (len(events.pictures), events.sounds, origin.asked_for("audio")) == (100, [], [])


def test_promised_audio_that_never_comes_is_a_silence(clip, with_audio, origin, tmp_path):
    publish(origin, cut_segments(clip, tmp_path / "long", "-an", seconds=18))
    origin.routes["audio/index.m3u8"] = 404
    report = Scorer.named("default", "light", None)(with_audio)
    assert "silence" in {fault.kind for fault in report.faults}


@pytest.mark.parametrize(("live", "shift", "faults"), [(False, 9, 1), (False, 1, 0), (True, 3600, 1), (True, 0, 0)])
def test_an_audio_rendition_on_another_clock_is_out_of_sync(clip, with_audio, origin, tmp_path, live, shift, faults):
    video = cut_segments(clip, tmp_path / "long", "-an", seconds=20)
    audio = cut_segments(clip, tmp_path / "shifted", "-vn", "-output_ts_offset", shift, seconds=20)
    origin.routes["master.m3u8"] = origin.routes["master.m3u8"].replace("audio/index", "shifted/index")
    publish(origin, video)
    if live:
        LivePlaylist(origin, video[:20], "index.m3u8"), LivePlaylist(origin, audio[:20], "a.m3u8")
        origin.routes["master.m3u8"] = origin.routes["master.m3u8"].replace("shifted/index", "a")
    report = Scorer.named("default", "default", 10, stall_seconds=30)(with_audio)
    assert [fault.kind for fault in report.faults] == ["out_of_sync"] * faults


@pytest.mark.parametrize(("first", "step", "faults"), [(1.4, 1, 0), (3600, 1, 1), (0, 0, 0)])
def test_packed_audio_is_timed_by_its_id3_tag(clip, with_audio, origin, tmp_path, first, step, faults):
    publish(origin, cut_segments(clip, tmp_path / "long", "-an", seconds=20))
    ffmpeg("-f", "lavfi", "-i", "sine=d=20", "-f", "segment", "-segment_time", 1, tmp_path / "%d.aac")

    def tagged(number):
        ticks = round(90_000 * (first + step * number))
        frame = b"PRIV\0\0\0\x35\0\0com.apple.streaming.transportStreamTimestamp\0" + ticks.to_bytes(8)
        return b"ID3\4\0\0" + len(frame).to_bytes(4) + frame + (tmp_path / f"{number}.aac").read_bytes()

    publish(origin, [tagged(number) for number in range(20)], "audio/")
    report = Scorer.named("default", "default", 12)(with_audio)
    assert [fault.kind for fault in report.faults] == ["out_of_sync"] * faults
    assert report.loudness


def test_an_audio_rendition_that_repeats_one_segment_is_not_heard(with_audio, origin, tracks):
    LivePlaylist(origin, tracks[0], "index.m3u8"), LivePlaylist(origin, tracks[1][:1], "a.m3u8")
    origin.routes["master.m3u8"] = origin.routes["master.m3u8"].replace("audio/index", "a")
    assert 0 < seconds_heard(read(with_audio, seconds=4, stall_seconds=30)) < 1.2


def test_a_recording_whose_first_segment_is_missing_is_damaged(origin, tracks):
    url = publish(origin, [404, *tracks[0][1:]])
    assert [each.cause for each in read(url).damage] == ["a segment is missing"]


def test_audio_that_has_paused_does_not_stay_late(with_audio, origin, tracks):
    LivePlaylist(origin, tracks[0], "index.m3u8")
    audio, clock = LivePlaylist(origin, tracks[1], "a.m3u8"), iter([3] * 4 + list(range(4, 99)))
    origin.routes["master.m3u8"] = origin.routes["master.m3u8"].replace("audio/index", "a")
    origin.routes["a.m3u8"] = lambda request: setattr(audio, "frozen_at", next(clock)) or audio(request)
    assert read(with_audio, seconds=9, stall_seconds=30).sounds[-1].time > 7


@pytest.mark.parametrize(("first_listed", "hole"), [(4, 0), (0, 2)], ids=["expired", "still listed"])
def test_audio_that_expires_while_the_monitor_is_held_up_leaves_no_hole(origin, tracks, first_listed, hole):
    origin.routes |= {f"{number}.ts": body for number, body in zip((0, 1, 4, 5), tracks[1], strict=True)}
    windows = iter([range(1), range(4), range(first_listed, 6)])

    def load():
        segments = (Segment(number, origin.url(""), f"{number}.ts", 1) for number in next(windows))
        return MediaPlaylist(1, tuple(segments), ended=False)

    connection = Connection(SourceSettings(url=origin.url("")), HostPolicy(), SourceState(), FakeClock())
    connection.report(PlaylistLoaded(60))  # so that the video waits for the audio's thread on a busy machine
    times = []
    with closing(Client(connection)) as client:
        audio = SeparateAudio(connection, client, SimpleNamespace(load=load, fail_over=lambda: False))
        for fetch_until, release_until in (0.4, 0), (1.4, 1.4), (5.4, 6):
            audio.fetch_until(fetch_until)
            times += [packet.time for packet in audio.release(release_until, None)]
            connection.wait(2)
    assert times[-1] == pytest.approx(4 + hole, abs=0.1)


def test_a_slow_audio_segment_is_heard_at_its_own_time(with_audio, origin, tracks):
    LivePlaylist(origin, tracks[0], "index.m3u8")
    audio, delays = LivePlaylist(origin, tracks[1], "a.m3u8"), [0, 2.2]
    origin.routes["master.m3u8"] = origin.routes["master.m3u8"].replace("audio/index", "a")
    audio.serve = lambda _, body: time.sleep(delays.pop(0) if delays else 0) or body
    events = read(with_audio, seconds=7, stall_seconds=30)
    heard = [sound for sound in events.sounds if sound.duration and sound.time < 4]
    assert sum(sound.duration for sound in heard) > 3.4
    assert not events.damage


def test_a_recording_waits_for_an_audio_segment_that_has_to_be_asked_for_again(with_audio, origin, tracks):
    answers = iter([lambda request: request.hang(), tracks[1][1]])
    origin.routes["audio/1.ts"] = lambda _: next(answers)
    assert seconds_heard(read(with_audio, stall_seconds=3)) > 3.2
