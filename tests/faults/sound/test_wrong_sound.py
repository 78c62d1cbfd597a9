"""Sound that is there but wrong, and ordinary sound that is much like it, through real encoders."""

import pytest

import monitor
from tests.support.tools import ffmpeg

KINDS = ("dead_channel", "out_of_phase", "out_of_sync")
A, B, HISS = "sin(2765*t)/4", "sin(4100*t)/4", "(random(0)-0.5)/2000"
WORDS = f"{A}*lt(mod(t,1.5),0.9)"


def clip(path, channels=f"{A}|{A}", options="", rate=10):
    sound = "aevalsrc=" + channels.replace(",", "\\,") + ":s=24000"
    inputs = "-f", "lavfi", "-i", f"testsrc2=s=64x64:r={rate}", "-f", "lavfi", "-i", sound
    ffmpeg(*inputs, "-t", 16, "-c:v", "libx264", "-g", 2 * rate, "-c:a", "ac3", "-ar", 32000, *options.split(), path)
    return path


def faults(path, profile="default"):
    found = monitor.score(path, profile=profile).faults
    return [(fault.kind, fault.start, fault.end) for fault in found if fault.kind in KINDS]


@pytest.mark.parametrize(("profile", "slack"), [("default", 0.6), ("light", 2.5)])
@pytest.mark.parametrize(
    ("kind", "channels"),
    [
        ("dead_channel", f"{A}|{A}*not(between(t,3,13))"),
        ("dead_channel", f"{HISS}+{WORDS}*not(between(t,3,13))|{WORDS}"),
        ("out_of_phase", f"{A}|{A}*if(between(t,3,13),-1,1)"),
        ("out_of_phase", f"{WORDS}|{WORDS}*if(between(t,3,13),-0.8,1)"),
    ],
)
def test_a_wrong_channel_is_named_with_its_edges(tmp_path, kind, channels, profile, slack):
    expected = (kind, pytest.approx(3, abs=slack), pytest.approx(13, abs=slack))
    assert faults(clip(tmp_path / "clip.ts", channels), profile) == [expected]


@pytest.mark.parametrize(
    "channels",
    [
        pytest.param(f"{A}|{B}", id="unrelated channels"),
        pytest.param(f"{A}+1.6*{B}|{A}-1.6*{B}", id="more side than middle"),
        pytest.param(f"{A}|{A}/30", id="panned far to the left"),
        pytest.param(f"{A}*lt(mod(t,8),3.5)|{B}*between(mod(t,8),4,7.5)", id="from side to side"),
        pytest.param(f"{A}*exp(-t)|{A}*exp(-t)/2", id="a fade to silence"),
        pytest.param(f"{A}|{B}|{A}|0|0|{HISS}", id="5.1 with quiet surrounds"),
        pytest.param(f"0|0|{A}|0|0|0", id="5.1 with only a voice"),
        pytest.param(A, id="mono"),
    ],
)
def test_ordinary_sound_raises_nothing(tmp_path, channels):
    assert faults(clip(tmp_path / "clip.ts", channels)) == []


def shifted(source, path, seconds):
    """The same FLV tags in the same order, with the sound's timestamps moved."""
    data = bytearray(source.read_bytes())
    at = 13
    while at + 11 < len(data):
        if data[at] == (8 if seconds > 0 else 9):
            stamp = int.from_bytes(data[at + 4 : at + 7]) + round(1000 * abs(seconds))
            data[at + 4 : at + 7] = stamp.to_bytes(3)
        at += int.from_bytes(data[at + 1 : at + 4]) + 15
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("profile", ["default", "light"])
@pytest.mark.parametrize(("seconds", "named"), [(3600, True), (3, True), (-3, True), (-60, True), (1, False)])
def test_sound_on_another_clock(tmp_path, seconds, named, profile):
    path = shifted(clip(tmp_path / "clip.flv", options="-c:a aac"), tmp_path / "apart.flv", seconds)
    assert [kind for kind, *_ in faults(path, profile)] == ["out_of_sync"] * named


@pytest.mark.parametrize(
    ("name", "options", "rate"),
    [
        ("fragments.mp4", "-c:a aac -g 1000 -movflags empty_moov -frag_duration 8000000", 10),
        ("slides.ts", "-bf 3 -g 10", 1),
        ("slides.mkv", "-bf 3 -g 10", 1),
        ("picture_ends_first.ts", "-vf trim=end=4", 10),
        ("picture_pauses.ts", "-vf select=not(between(t\\,3\\,12)) -fps_mode vfr", 10),
    ],
)
def test_loose_interleaving_is_not_out_of_sync(tmp_path, name, options, rate):
    assert faults(clip(tmp_path / name, options=options, rate=rate)) == []
