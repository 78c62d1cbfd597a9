"""Batch work on a real cluster. Its node does not share the command's working directory, nor so its files."""

import json
import os
import time
from concurrent.futures import wait
from pathlib import Path

import pytest

from monitor.cli.workers import workers_for
from monitor.errors import SourceError
from monitor.pipeline.files.score import Scorer
from monitor.ray_cluster import ray_executor
from monitor.training.data.cache import Cache
from monitor.training.data.corpus import build_corpus, damage_and_label, measure_video, measure_videos, plan_corpus
from monitor.training.data.damage import DISTORTIONS
from tests.support.cluster import ray_cluster
from tests.support.publishers import encode_clip
from tests.support.tools import chipqa


@pytest.fixture(scope="module")
def cluster():
    with ray_cluster(head_cpus=1) as running:
        yield running


@pytest.fixture
def clip(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return encode_clip(Path("clip.mp4"), seconds=1, size="320x180", audio=False)


def test_the_executor_returns_results_and_errors_and_cancels_what_is_left(cluster):
    def measure(content):
        if not content:
            raise SourceError("the file is empty")
        return len(content), os.getpid()

    with ray_executor(cluster.address) as executor:
        lengths, processes = zip(*executor.map(measure, [b"a", b"b" * 1_000_000]), strict=True)
        assert lengths == (1, 1_000_000)
        assert os.getpid() not in processes
        with pytest.raises(SourceError, match=r"^the file is empty$"):
            executor.submit(measure, content=b"").result()
        with pytest.raises(ZeroDivisionError):
            executor.submit(divmod, 1, 0).result()
        endless = executor.submit(time.sleep, 1000)
    assert endless.cancelled()
    assert wait([endless], timeout=0).done


def test_score_gives_what_one_machine_gives_and_goes_on_past_bad_files(cluster, clip):
    Path("empty.mp4").touch()
    done = chipqa("score", "--json", "--ray", cluster.address, "absent.mp4", clip, "empty.mp4")
    [report] = map(json.loads, done.stdout.splitlines())
    assert (report["source"], report["frames"]) == ("clip.mp4", 25)
    assert report["score"] == pytest.approx(Scorer.named("default", "default", None)(str(clip)).score, abs=0.01)
    absent, empty = (line for line in done.stderr.splitlines() if not line.startswith("Scoring"))
    assert "absent.mp4: No such file" in absent
    assert "empty.mp4: it is empty" in empty
    assert done.returncode == 1


def test_a_corpus_is_built_and_measured_as_on_one_machine(cluster, clip):
    cache, names = Cache(Path("cache")), ["luma_sigma.full.shape", "luma_chips.half.rms"]
    good, poor = plan = plan_corpus([clip], [DISTORTIONS[0], DISTORTIONS[4]], cache)
    with workers_for(cluster.address, None) as workers:
        build_corpus(plan, cache, workers)
        [rows] = measure_videos([poor.video], "chipqa", names, None, cache, workers)
    assert good.vmaf > poor.vmaf + 10
    assert [(poor.video.read_bytes(), poor.vmaf)] == damage_and_label(clip, [poor.damage])
    assert rows.size
    assert rows == pytest.approx(measure_video(poor.video, "chipqa", names, None))
