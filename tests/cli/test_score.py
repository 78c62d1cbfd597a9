import json

import pytest

import monitor
from tests.support.command import chipqa_here
from tests.support.needs import footage
from tests.support.origins import Origin
from tests.support.publishers import encode_clip
from tests.support.tools import chipqa, ffmpeg, free_port


@pytest.fixture(scope="module")
def encoded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")

    def encode(name, crf=18, filters="scale=640:360"):
        path = folder / f"{name}.mp4"
        if not path.exists():
            ffmpeg("-i", footage("dog_walk"), "-t", 2, "-vf", filters, "-preset", "veryfast", "-crf", crf, path)
        return path

    return encode


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_json_has_the_promised_fields_and_a_file_always_gets_the_same_score(encoded):
    first, second = lines(chipqa("score", "--json", encoded("clean"), encoded("clean")))
    assert first == second
    assert (first["source"], first["reason"], first["frames"], first["faults"]) == (str(encoded("clean")), None, 60, [])
    scores = [point["score"] for point in first["timeline"]]
    assert first["score"] == pytest.approx(sum(scores) / len(scores), abs=0.01)
    assert first["score"] == pytest.approx(monitor.score(encoded("clean")).score, abs=0.01)


def test_fewer_bits_score_lower(encoded):
    clean, poor, ruined = (monitor.score(encoded(f"crf{crf}", crf)).score for crf in (18, 34, 44))
    assert clean - 5 > poor > ruined + 5


def test_profiles_agree(encoded):
    full, default = (monitor.score(encoded("clean"), profile=profile).score for profile in ("full", "default"))
    assert full == pytest.approx(default, abs=4)


def test_black_bars_do_not_move_the_score(encoded):
    boxed = encoded("boxed", filters="scale=640:360,pad=800:488:80:64")
    assert monitor.score(boxed).score == pytest.approx(monitor.score(encoded("clean")).score, abs=3)


@pytest.mark.parametrize(
    ("source", "reason"),
    [("color=black:s=320x240", "black"), ("color=blue:s=320x240", "flat"), ("testsrc2=s=128x64", "under 96 pixels")],
)
def test_what_cannot_be_judged_has_a_reason_and_no_score(tmp_path, source, reason):
    ffmpeg("-f", "lavfi", "-i", source, "-t", 1, "-pix_fmt", "yuv420p", tmp_path / "clip.mp4")
    report = monitor.score(tmp_path / "clip.mp4")
    assert report.score is None and reason in report.reason


def test_duration_stops_early(encoded):
    assert monitor.score(encoded("clean"), duration=1).frames == 30


def test_each_bad_source_gets_one_line_and_the_rest_are_done(encoded, tmp_path):
    ffmpeg("-f", "lavfi", "-i", "sine", "-t", 1, tmp_path / "sound.m4a")
    unreachable = f"rtmp://user:secret@127.0.0.1:{free_port()}/live/secret"
    result = chipqa("score", tmp_path / "missing.mp4", tmp_path / "sound.m4a", unreachable, "htp://x", encoded("clean"))
    assert result.returncode == 1
    for line, cause in zip(result.stderr.splitlines(), ["no such file", "no video", "refused", "htp"], strict=True):
        assert cause in line.lower()
    assert "secret" not in result.stderr
    assert "Score" in result.stdout and " 60 " in result.stdout


@pytest.mark.parametrize(
    ("option", "cause"),
    [("--model=nope", "no model 'nope'"), ("--duration=0", "more than 0"), ("--variant=720x", "such as 720p")],
)
def test_a_bad_option_gets_one_line(option, cause):
    result = chipqa_here("score", option, "any.mp4")
    assert result.returncode == 1 and cause in result.stderr and result.stderr.count("\n") == 1


def test_features_command(encoded):
    [found] = lines(chipqa_here("features", "--json", encoded("clean")))
    assert found.keys() == {"source", "names", "values"}
    assert len(set(found["names"])) == len(found["values"]) == 221


def test_a_live_source_that_ends_early_keeps_what_was_read(tmp_path):
    piece = encode_clip(tmp_path / "a.ts", footage("bear"), seconds=3, size="320x180").read_bytes()
    with Origin() as origin:
        origin.routes["live.ts"] = lambda request: request.begin() or (request.wfile.write(piece) and None)
        result = chipqa_here("score", "--json", origin.url("live.ts"))
    (report,) = lines(result)
    assert (report["frames"], result.returncode) == (pytest.approx(75, abs=2), 1)
    assert 0 < report["score"] <= 100
    assert "ended early" in result.stderr
