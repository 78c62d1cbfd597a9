"""Faults in real footage, through a real encoder, as `chipqa score` reports them."""

import json

import pytest

from monitor.pipeline.files.score import Scorer
from tests.support import faulty
from tests.support.command import chipqa_here
from tests.support.needs import footage
from tests.support.publishers import encode_clip
from tests.support.tools import ffmpeg


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return encode_clip(tmp_path_factory.mktemp("clean") / "clean.mp4", footage("beans"), size="480x270", crf=16)


def report_on(clean, target, seconds, encoding, *options):
    ffmpeg("-stream_loop", -1, "-i", clean, "-t", seconds, "-threads", 1, "-preset", "superfast", *encoding, target)
    done = chipqa_here("score", "--json", *options, target)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "rate", [("-crf", 35), ("-b:v", "200k", "-maxrate", "200k", "-bufsize", "100k")], ids=["crf", "constant bitrate"]
)
def test_each_fault_is_named_with_its_edges(clean, tmp_path, rate):
    pictures = ",".join([faulty.black(1, 4), faulty.freeze(5, 9), faulty.stutter(12, 15), faulty.combing(16, 19)])
    report = report_on(clean, tmp_path / "a.mp4", 20, ("-vf", pictures, "-af", faulty.silence(6, 11), "-g", 50, *rate))
    expected = [("black", 1, 4), ("freeze", 5, 9), ("silence", 6, 11), ("stutter", 12, 15), ("interlacing", 16, 19)]
    slack = {"interlacing": 1}  # combs show only once something moves
    assert [(fault["kind"], fault["start"], fault["end"]) for fault in report["faults"]] == [
        (kind, pytest.approx(start, abs=slack.get(kind, 0.5)), pytest.approx(end, abs=0.5))
        for kind, start, end in expected
    ]
    scored = {point["t"] for point in report["timeline"] if point["score"] is not None}
    assert not scored & {3, 4, 8, 9}
    assert scored >= {1, 5, 11}


@pytest.mark.parametrize("size", ["192x108", "320x240", "640x360"])
@pytest.mark.parametrize("pattern", ["testsrc", "testsrc2"])
def test_moving_test_patterns_raise_nothing(tmp_path, pattern, size):
    file = tmp_path / "a.mp4"
    ffmpeg(
        "-f", "lavfi", "-i", f"{pattern}=s={size}:d=13", "-preset", "veryfast", "-pix_fmt", "yuv420p", "-g", 50, file
    )
    for profile in ("default", "light"):
        assert Scorer.named("default", profile, None)(str(file)).faults == ()


def test_the_light_profile_sees_long_faults(clean, tmp_path):
    pictures = ",".join([faulty.black(2, 14), faulty.freeze(17, 34), faulty.combing(35, 50)])
    encoding = ("-vf", pictures, "-af", faulty.silence(20, 30), "-g", 50, "-crf", 30)
    report = report_on(clean, tmp_path / "a.mp4", 50, encoding, "--profile", "light")
    assert sorted(fault["kind"] for fault in report["faults"]) == ["black", "freeze", "interlacing", "silence"]


@pytest.mark.parametrize(
    ("pictures", "reason"),
    [("loop=-1:1:0,setpts=N/25/TB", "frozen"), (f"{faulty.black(0, 99)},drawbox=8:8:40:20:white", "black")],
)
def test_a_file_that_is_frozen_or_black_throughout_has_no_score(clean, tmp_path, pictures, reason):
    file = tmp_path / "a.mp4"
    ffmpeg(
        "-stream_loop", -1, "-i", clean, "-t", 9, "-vf", pictures, "-preset", "superfast", "-g", 50, "-crf", 33, file
    )
    for profile in ("default", "light"):
        report = Scorer.named("default", profile, None)(str(file))
        assert (report.score, report.reason) == (None, f"the picture is {reason}")
