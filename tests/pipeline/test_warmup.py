import multiprocessing
import queue
import time

import pytest

import monitor
from monitor import jit
from monitor.ingest.reader import Reader
from monitor.media.events import Picture
from monitor.pipeline.analysis import Analysis
from monitor.pipeline.extraction import COMPILING
from monitor.pipeline.files.score import events_of, settings_for
from monitor.pipeline.warmup import load_kernels
from monitor.scoring.catalogue import load_model
from tests.support.publishers import encode_clip


@pytest.fixture
def compiler(monkeypatch):
    """A process that stands for one that compiles, until it is killed."""
    process = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(600,))
    process.start()
    monkeypatch.setattr(jit, "compilers", [process])
    yield process
    process.kill()
    process.join()


def test_faults_are_watched_while_the_kernels_compile(tmp_path, compiler):
    black = ["-vf", "drawbox=c=black:t=fill:enable='between(t,2,5)'"]
    settings = settings_for(str(encode_clip(tmp_path / "a.mp4", seconds=9, size="160x120", options=black)))
    reported, early = queue.Queue(), []
    analysis = Analysis(settings, load_model("default"), reported.put, live=True)
    for event in events_of(Reader(settings)):
        if not early and isinstance(event, Picture) and event.time > 6.5:
            early = [reported.get(timeout=60) for _ in range(6)]
            compiler.kill()
            compiler.join()
        analysis.feed(event)
    analysis.close()
    assert (early[0].score.value, early[0].score.reason) == (None, COMPILING)
    assert "black" in {fault.kind for second in early for fault in second.faults}
    assert analysis.figures.values()["groups_skipped"] == 0 < analysis.figures.values()["groups_analysed"]


def test_a_kernel_that_is_not_cached_can_be_refused():
    double = jit.numba.njit(lambda value: 2 * value)
    with pytest.raises(jit.NotCachedError), jit.refusing_to_compile():
        double(1)
    assert not jit.compiling()
    assert double(2) == 4


@pytest.mark.parametrize("name", ["default", "sts-svr"])
def test_after_one_score_no_compiler_is_started_again(tmp_path, name):
    monitor.score(encode_clip(tmp_path / "a.mp4", seconds=3, size="214x120"), model=name)
    assert load_kernels(load_model(name), detectors=False)  # a clip with no cut leaves some of theirs uncompiled
