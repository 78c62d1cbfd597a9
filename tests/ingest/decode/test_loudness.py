"""Loudness against the values of EBU Tech 3341 and 3342, and against FFmpeg's command."""

import re
import subprocess

import av
import numpy as np
import pytest

import monitor
from monitor.ingest.decode.loudness import LoudnessMeter, ProgrammeMeter
from monitor.ingest.reader import Reader
from monitor.media.events import Picture, Sound, VideoStats
from monitor.pipeline.files.score import settings_for
from monitor.pipeline.gauges import Latest, measure_gauges
from tests.support.needs import program
from tests.support.tools import FFMPEG, ffmpeg

RATE = 48_000
INTEGRATED_CASES = [
    ([(-23, 20)], -23),
    ([(-33, 20)], -33),
    ([(-36, 10), (-23, 60), (-36, 10)], -23),
    ([(-72, 10), (-36, 10), (-23, 60), (-36, 10), (-72, 10)], -23),
    ([(-26, 20), (-20, 20.1), (-26, 20)], -23),
]
STEADY_CASES = [([(-20, 1.34), (-30, 1.66)] * 5, "short_term", 29), ([(-20, 0.18), (-30, 0.22)] * 25, "momentary", 3)]
SOUNDS = [
    ("speech", "-ac 1 -c:a aac"),
    ("speech", "-ac 2 -ar 48000 -c:a ac3"),
    ("pink", "-ac 2 -ar 44100 -c:a aac"),
    ("white", "-af pan=5.1|c0=c0|c1=c0|c2=c0|c3=c0|c4=c0|c5=c0 -c:a pcm_s16le"),
    ("brown", "-af pan=16c|c0=c0|c9=c0 -c:a pcm_s24le"),
]


def sine(*parts, hertz=1000, degrees=0, channels=2):
    """Each part is a peak level in dBFS and its seconds."""
    gain = np.concatenate([np.full(round(seconds * RATE), 10 ** (level / 20)) for level, seconds in parts])
    return np.tile(gain * np.sin(2 * np.pi * hertz * np.arange(gain.size) / RATE + np.radians(degrees)), (channels, 1))


def frames(samples, layout="stereo"):
    for start in range(0, samples.shape[1], 9000):
        frame = av.AudioFrame.from_ndarray(samples[:, start : start + 9000].astype("f4", order="C"), "fltp", layout)
        frame.sample_rate = RATE
        yield frame


def programme(*parts):
    meter = ProgrammeMeter()
    for part in parts:
        for frame in part:
            meter.add(frame)
    return meter.result()


def with_picture(path, *sound):
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=64x64:r=5", *sound, "-shortest", "-preset", "ultrafast", path)
    return path


def case_6():
    return np.vstack([sine((level, 5), channels=1) for level in (-28, -28, -24, -10, -30, -30)])


def levels_of(parts, window):
    return [getattr(step, window) for step in LoudnessMeter().measure(list(frames(sine(*parts))))]


def sound_clip(folder, sound, options):
    source = ["-f", "lavfi", "-i", f"anoisesrc=c={sound}:a=0.2:d=8:seed=1"]
    if sound == "speech":
        text = "Good evening. Here is the news. Rain is expected in the north, and later, perhaps, some snow. " * 2
        subprocess.run([program("espeak-ng"), "-w", folder / "speech.wav", text], check=True)
        source = ["-i", folder / "speech.wav"]
    return with_picture(folder / "clip.mkv", *source, *options.split())


def by_ffmpeg(path):
    """Integrated loudness, range and true peak."""
    command = [FFMPEG, "-nostdin", "-i", path, "-vn", "-af", "ebur128=peak=true", "-f", "null", "-"]
    summary = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split("Summary:")[-1]
    return [float(re.search(rf" {name}: +(\S+)", summary)[1]) for name in ("I", "LRA", "Peak")]


@pytest.mark.parametrize(("parts", "expected"), INTEGRATED_CASES)
def test_integrated_loudness_of_tech_3341_cases_1_to_5(parts, expected):
    assert programme(frames(sine(*parts))).integrated == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("layout", ["5.1", "5.1(side)", "6 channels"])
def test_case_6_weights_the_surrounds_and_leaves_out_the_lfe(layout):
    assert programme(frames(case_6(), layout)).integrated == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(("parts", "window", "settled"), STEADY_CASES)
def test_cases_9_and_12_are_steady_once_the_window_is_full(parts, window, settled):
    levels = levels_of(parts, window)
    assert set(levels[:settled]) == {None}
    assert levels[settled:] == pytest.approx([-23] * (len(levels) - settled), abs=0.1)


@pytest.mark.parametrize(
    ("level", "divisor", "degrees"), [(-6, 4, 0), (-6, 4, 45), (-6, 6, 60), (-6, 8, 67.5), (3, 4, 45), (-50, 4, 45)]
)
def test_true_peak_of_cases_15_to_19_and_of_quiet_sound(level, divisor, degrees):
    samples = sine((level, 1), hertz=RATE / divisor, degrees=degrees)
    samples *= np.minimum(1, np.minimum(np.arange(RATE), np.arange(RATE)[::-1]) / 480)
    assert programme(frames(samples)).true_peak == pytest.approx(level, abs=0.1)


@pytest.mark.parametrize(("levels", "expected"), [((-20, -30), 10), ((-20, -15), 5), ((-50, -35, -20, -35, -50), 15)])
def test_range_of_tech_3342(levels, expected):
    assert programme(frames(sine(*[(level, 20) for level in levels]))).range == pytest.approx(expected, abs=0.1)


def test_a_change_of_layout_loses_nothing():
    found = programme(frames(sine((-20, 10))), frames(sine((-23, 10), channels=1), "mono"))
    assert found.integrated == pytest.approx(10 * np.log10((10**-2 + 10**-2.6) / 2), abs=0.1)


def test_a_sample_that_is_not_a_number_spoils_only_its_moment():
    samples = sine((-23, 5))
    samples[0, RATE] = np.nan
    found = programme(frames(samples))
    assert (found.integrated, found.true_peak) == pytest.approx((-23, -23), abs=0.3)


@pytest.mark.parametrize(("sound", "options"), SOUNDS)
def test_a_file_agrees_with_ffmpeg(tmp_path, sound, options):
    path = sound_clip(tmp_path, sound, options)
    integrated, spread, peak = by_ffmpeg(path)
    for profile in ("default", "light"):
        found = monitor.score(path, profile=profile).loudness
        assert (found.integrated, found.true_peak) == pytest.approx((integrated, peak), abs=0.2)
        assert found.range == pytest.approx(spread, abs=1)


@pytest.mark.parametrize("sound", [["-t", 1], ["-f", "lavfi", "-i", "anullsrc=d=1"]], ids=["no track", "silent"])
def test_no_sound_has_no_loudness(tmp_path, sound):
    assert monitor.score(with_picture(tmp_path / "clip.mp4", *sound)).loudness is None


@pytest.mark.parametrize(("run_frames", "tolerance"), [(None, 0.1), (5, 0.5)], ids=["default", "light"])
def test_short_term_loudness_follows_a_step(tmp_path, run_frames, tolerance):
    tone = "sin(2*PI*1000*t)*pow(10\\,if(lt(t\\,6)\\,-23\\,-33)/20)"
    path = with_picture(
        tmp_path / "clip.ts", "-f", "lavfi", "-i", f"aevalsrc={tone}|{tone}:s=48000:d=14", "-c:a", "ac3"
    )
    reader = Reader(settings_for(str(path)))
    reader.run_frames = run_frames
    sounds = [event for event in reader if isinstance(event, Sound)]
    for start, end, expected in (3.2, 5.7, -23), (9.5, 13.5, -33):
        levels = [sound.loudness for sound in sounds if start < sound.time < end]
        assert levels and levels == pytest.approx([expected] * len(levels), abs=tolerance)


@pytest.mark.parametrize(("now", "expected"), [(11, -23), (20, None)])
def test_sound_that_has_stopped_has_no_loudness(now, expected):
    latest = Latest(VideoStats("h264", 64, 64), Picture(None, now, 0.04, False, False), Sound(10, 0.2, -26, -23))
    assert measure_gauges(latest)["loudness"] == expected


@pytest.mark.parametrize(("codec", "flag"), [("ac3", 71), ("eac3", 103)])
def test_ac3_is_measured_without_its_range_compression(tmp_path, codec, flag):
    """`flag` is the place of the first block's dynrnge bit. The decoder checks no CRC, and the last bits are spare."""
    plain, low = tmp_path / f"plain.{codec}", tmp_path / f"low.{codec}"
    ffmpeg("-f", "lavfi", "-i", "sine=r=48000:d=1", "-ac", 2, "-b:a", "192k", "-channel_coupling", 0, plain)
    frames = np.unpackbits(np.fromfile(plain, np.uint8)).reshape(-1, 768 * 8)
    assert not frames[:, flag].any()
    frames[:, flag] = 1
    np.packbits(np.insert(frames, [flag + 1] * 8, [1, 1, 0, 0, 0, 0, 0, 0], axis=1)[:, :-8]).tofile(low)
    with av.open(low) as container:
        assert max(frame.to_ndarray().max() for frame in container.decode(audio=0)) < 0.03  # 12 dB down
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x64:d=1", "-i", low, "-c:a", "copy", tmp_path / "a.mkv")
    levels = [event.level for event in Reader(settings_for(str(tmp_path / "a.mkv"))) if isinstance(event, Sound)]
    assert levels[-1] == pytest.approx(-24.1, abs=0.3)
