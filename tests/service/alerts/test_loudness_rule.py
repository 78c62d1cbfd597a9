import itertools

import pytest

from monitor.ingest.events import Transport
from monitor.pipeline.records import Score, Second
from tests.support.alerts import bench


@pytest.fixture
def running(tmp_path):
    with bench(tmp_path) as running:
        yield running


def play(running, seconds, *levels):
    for level in itertools.islice(itertools.cycle(levels), seconds):
        running.media_time += 1
        second = Second(
            running.media_time, Score(80, 2, 80, 80), Transport("h264", 640, 360), gauges={"loudness": level}
        )
        running.read("live", 1, second=second, fresh=True)


def test_it_is_off_by_default(running):
    play(running, 100, -8)
    assert running.changes == []


@pytest.mark.parametrize(("level", "words"), [(-14, "-14.0 LUFS, 10.0 LU over"), (-27, "-27.0 LUFS, 3.0 LU under")])
def test_it_fires_off_target_stands_through_silence_and_clears_on_target(running, level, words):
    running.watch(loudness={"enabled": True, "target": -24, "tolerance": 2})
    play(running, 29, level)
    assert running.firing == []
    play(running, 1, level)
    assert words in running.changes[0].summary
    play(running, 60, None, -120)
    assert running.firing == ["loudness"]
    play(running, 10, -24)
    assert running.firing == []


def test_speech_with_pauses_is_judged_by_its_mean(running):
    running.watch(loudness={"enabled": True, "tolerance": 1})
    play(running, 300, -19, -28, -24, -27, -50, -55, -120, -23)
    assert running.changes == []
