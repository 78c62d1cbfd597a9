import json

import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from tests.support.ladders import encode_ladder, hls_output
from tests.support.origins import Origin
from tests.support.tools import ffmpeg


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("ladder"), ["-f", "lavfi", "-i", "mandelbrot=s=320x180:maxiter=64"]
    clip = encode_ladder(folder / "clip.mp4", source, [(180, 500), (180, 250), (108, 100)], fps=10)
    ffmpeg("-i", clip, *hls_output(folder, 3, "-hls_playlist_type", "vod"))
    return folder


@pytest.fixture
def origin(folder):
    with Origin(folder) as origin:
        yield origin


def score(origin, *flags, path="master.m3u8"):
    return CliRunner().invoke(app, ["score", origin.url(path), *flags])


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_all_gives_a_line_for_each_rung_and_fetches_their_audio_once(origin):
    top, middle, low = rungs = lines(score(origin, "--variant", "all", "--json"))
    assert [each["variant"] for each in rungs] == [
        *(f"180p-{round(each['bandwidth'] / 1000)}k" for each in (top, middle)),
        "108p",
    ]
    assert top["bitrate"] > middle["bitrate"] > low["bitrate"]
    assert top["loudness"] == low["loudness"] and -26 < low["loudness"]["integrated"] < -18
    assert len(origin.asked_for("vsound0.ts")) == 1
    for name, expected in ("lowest", low), (middle["variant"], middle), ("180p", top):
        [alone] = lines(score(origin, "--variant", name, "--json"))
        assert (alone["score"], alone["height"]) == (expected["score"], expected["height"])


def test_the_table_names_what_is_misdeclared_and_a_missing_rung_fails_alone(origin, folder):
    origin.routes["v1.m3u8"] = 404
    origin.routes["master.m3u8"] = (folder / "master.m3u8").read_text().replace("192x108", "160x90")
    result = score(origin, "--variant", "all")
    assert result.exit_code == 1 and "180p-" in result.stderr and "404" in result.stderr
    assert all(word in result.stdout for word in ("Gain", "90p", "192x108", "LUFS"))


def test_a_single_stream_is_scored_as_it_is(origin):
    [only] = lines(score(origin, "--variant", "all", "--json", path="v2.m3u8"))
    assert only["height"] == 108 and "variant" not in only
