"""Sparing steady frames changes neither the score nor the faults."""

from contextlib import closing

import pytest

from monitor.ingest.reader import Reader
from monitor.media.events import Picture
from monitor.pipeline.analysis import RollingScore
from monitor.pipeline.extraction import Extraction
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.records import StreamSettings
from monitor.scoring.catalogue import load_model
from tests.support.publishers import PHOTOGRAPH
from tests.support.tools import ffmpeg

DURING = "between(n,95,215)"
FAULTS = {
    "stutter": f"select='not({DURING}*lt(mod(n,20),5))',fps=30",
    "flashing": f"eq=brightness=0.4:enable='{DURING}*eq(mod(n,4),1)'",
    "black": f"drawbox=c=black:t=fill:enable='{DURING}'",
    "freeze": f"select='not({DURING})',fps=30",
    "interlacing": "tblend=all_expr='if(mod(Y,2),A,B)'",
}


def pan(path, fault="null"):
    """Eight seconds over a photograph, with three B-frames between any two others."""
    circling = "crop=320:180:160+150*sin(1.5*t):120+120*cos(1.5*t):exact=1"
    graph = f"format=yuv420p,loop=-1:1,setpts=N/30/TB,fps=30,{circling},{fault}"
    x264 = "-c:v", "libx264", "-preset", "superfast", "-threads", 1, "-g", 60, "-sc_threshold", 0, "-b_strategy", 0
    ffmpeg("-i", PHOTOGRAPH, "-vf", graph, "-t", 8, *x264, path)
    return path


def watched(clip, **settings):
    """Each second as a live worker reports it, and the times of the pictures that follow spared frames."""
    settings, found, after_spared = StreamSettings(url=str(clip), **settings), [], []
    reader, model = Reader(settings), load_model("default")
    with closing(Extraction(settings, extractor_of(model), found.append, live=False, dense_start=False)) as extraction:
        for event in reader:
            extraction.feed(event)
            reader.spare_until = extraction.spare_until
            if isinstance(event, Picture):
                after_spared += [event.time] * event.spared
    return list(map(RollingScore(model, settings.window_seconds).second, found)), after_spared


def faults_in(seconds):
    return {fault.kind: fault.start for second in seconds for fault in second.faults}


def test_a_steady_stream_is_spared_and_keeps_its_score(tmp_path):
    clip = pan(tmp_path / "a.ts")
    (seconds, spared), (exact, none) = watched(clip), watched(clip, decode_every_frame=True)
    assert len(spared) > 25
    assert none == []
    assert [second.score for second in seconds] == [second.score for second in exact]
    assert faults_in(seconds) == {}
    for kind in ("black", "stutter", "interlacing"):  # or their alerts would be slow to clear
        assert sum(second.presence[kind].absent for second in seconds) == pytest.approx(8, abs=0.2)


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_named_and_dated_as_with_every_frame(tmp_path, kind):
    clip = pan(tmp_path / "a.ts", FAULTS[kind])
    (seconds, spared), (exact, _) = watched(clip), watched(clip, decode_every_frame=True)
    assert kind in faults_in(exact)
    assert faults_in(seconds) == pytest.approx(faults_in(exact), abs=0.7)
    assert spared
    if kind != "interlacing":
        assert [time for time in spared if 5.7 < time < 7] == []
