"""The core of the product, on pictures that need nothing from outside the project."""

import pytest

import monitor
from tests.support.origins import Origin
from tests.support.publishers import encode_clip, pan, publish_hls
from tests.support.service import serving
from tests.support.tools import ffmpeg


@pytest.fixture(scope="module")
def photograph(tmp_path_factory):
    return pan(tmp_path_factory.mktemp("pan") / "pan.mp4")


@pytest.mark.parametrize("drawn", [False, True], ids=["photograph", "test pattern"])
def test_the_score_falls_with_damage(tmp_path, photograph, drawn):
    clean, poor, ruined = (
        monitor.score(encode_clip(tmp_path / f"{crf}.mp4", None if drawn else photograph, seconds=2, crf=crf)).score
        for crf in (18, 36, 46)
    )
    assert clean - 5 > poor > ruined + 5
    ffmpeg("-i", tmp_path / "18.mp4", "-vf", "gblur=sigma=2", "-crf", 18, tmp_path / "blurred.mp4")
    assert monitor.score(tmp_path / "blurred.mp4").score < clean - 10


def test_a_live_stream_scores_as_its_file_does_until_its_publisher_dies(tmp_path, photograph):
    clip = encode_clip(tmp_path / "clip.mp4", photograph, seconds=2, crf=30)
    expected = monitor.score(clip).score
    with (
        Origin(tmp_path) as origin,
        publish_hls(clip, tmp_path) as publisher,
        serving(tmp_path / "service", {}, f"news={origin.url('index.m3u8')}") as service,
    ):
        service.scored("news", 120)
        stream = service.wait_for("news", lambda now: len(now["recent"]) >= 5)
        assert (stream["score"], stream["faults"]) == (pytest.approx(expected, abs=5), [])
        publisher.kill()
        assert service.wait_for("news", lambda now: now["state"] != "live")["score"] is None
