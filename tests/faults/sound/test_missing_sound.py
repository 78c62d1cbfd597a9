"""Sound whose packets are missing, through a real demuxer and decoder."""

import random
from itertools import accumulate

import pytest

from monitor.ingest.decode.sound_holes import SoundHoles
from monitor.media.stamps import Stamp
from tests.faults.scenes import faults_in
from tests.support.origins import Origin
from tests.support.tools import ffmpeg
from tests.support.watching import reader_of

_T = "pts*tb"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "whole.mkv"
    sources = ("-f", "lavfi", "-i", "testsrc2=s=160x90:r=10", "-f", "lavfi", "-i", "sine=r=16000")
    ffmpeg(*sources, "-t", 16, "-preset", "ultrafast", "-g", 20, "-c:a", "mp2", "-ar", 32000, path)
    return path


def without(dropped):
    return "-c", "copy", "-bsf:a", f"noise=drop='{dropped}'"


def sound_faults(url, run_frames=None):
    found = faults_in(reader_of(url, run_frames=run_frames))
    return {kind: (start, end) for kind, start, end in found if kind in ("silence", "dropouts")}


@pytest.mark.parametrize("run_frames", [None, 6], ids=["default", "light"])
@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
@pytest.mark.parametrize(
    ("dropped", "expected"),
    [
        ("0", {}),
        (f"between({_T},4,5)", {}),
        (f"between({_T},4,9)", {"silence": (4, 9)}),
        (f"gt({_T},10)", {"silence": (10, 16)}),
        (f"between({_T},4,12)*lt(mod({_T},1),0.2)", {"dropouts": (4, 11.2)}),
        (f"between({_T},3,14)*lt(mod({_T},3),2)", {"dropouts": (3, 14), "silence": (3, 14)}),
    ],
    ids=["whole", "one short hole", "a long hole", "an early end", "short holes", "holes that add up"],
)
def test_missing_packets(whole, tmp_path, dropped, expected, suffix, run_frames):
    ffmpeg("-i", whole, *without(dropped), tmp_path / f"a.{suffix}")
    slack = 1.6 if run_frames else 0.3
    found = sound_faults(tmp_path / f"a.{suffix}", run_frames)
    assert found == {kind: pytest.approx(span, abs=slack) for kind, span in expected.items()}


def test_a_separate_rendition_that_loses_segments(whole, tmp_path):
    for name, left_out in (("video", "-an"), ("audio", "-vn")):
        hls = ("-hls_time", 2, "-hls_playlist_type", "vod", tmp_path / f"{name}.m3u8")
        ffmpeg("-i", whole, left_out, "-c", "copy", *hls)
    (tmp_path / "a.m3u8").write_text(
        '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="audio.m3u8"\n'
        '#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="a"\nvideo.m3u8\n'
    )
    with Origin(tmp_path) as origin:
        assert sound_faults(origin.url("a.m3u8")) == {}
        for number in (2, 3):
            (tmp_path / f"audio{number}.ts").write_bytes(b"")
        assert sound_faults(origin.url("a.m3u8")) == {"silence": pytest.approx((4, 8), abs=0.4)}


def holes_at(times, seconds=0.02):
    holes, found = SoundHoles(), []
    for time in times:
        holes.add_video(seconds)
        found.append(holes.before(Stamp(time, time)))
        holes.add_sound(seconds)
    return [hole for hole in found if hole]


def test_jitter_and_a_slow_clock_leave_no_series_of_holes():
    chance = random.Random(1)
    assert len(holes_at(sorted(index * 0.02 + chance.uniform(0, 0.15) for index in range(3000)))) <= 1
    assert len(holes_at(index // 10 * 0.2 for index in range(3000))) <= 1
    assert holes_at(index * 0.0204 for index in range(3000)) == []


@pytest.mark.parametrize("jitter", [0.1, 0.4])
def test_a_cameras_wall_clock_stamps_are_no_dropouts_from_the_start(jitter):
    for seed in range(20):
        chance = random.Random(seed)
        times = accumulate((index * 0.064 + jitter * chance.random() ** 4 for index in range(300)), max)
        assert len(holes_at(times, 0.064)) < 3, seed


def test_durations_rounded_to_milliseconds_leave_no_holes_in_undecoded_sound(whole, tmp_path):
    ffmpeg("-i", whole, "-t", 8, "-c:v", "copy", "-c:a", "aac", "-aac_coder", "fast", "-ar", 96000, tmp_path / "a.flv")
    assert sound_faults(tmp_path / "a.flv", run_frames=6) == {}


def test_single_lost_packets_add_up():
    assert sum(holes_at(index * 0.02 for index in range(500) if index % 4)) == pytest.approx(2.3, abs=0.2)


def test_a_leap_of_the_sounds_clock_is_no_hole():
    assert holes_at(index * 0.02 + 5 * (index > 100) for index in range(200)) == []
