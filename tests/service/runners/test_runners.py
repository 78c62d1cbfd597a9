"""The contract of a Runner, held against both: real workers, reading a real HLS origin."""

import io
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import count

import av
import psutil
import pytest

from monitor.ingest.settings import HostPolicy
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.records import Job, Relief, StreamSettings
from monitor.scoring.catalogue import read_model
from monitor.service.runners.local.runner import LocalRunner
from tests.support.cluster import ray_cluster
from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.publishers import encode_clip, pan
from tests.support.tools import eventually, is_alive

PATIENCE = 120


class Bench:
    """A runner, and all that it has told."""

    def __init__(self, make_runner, origin, segments):
        self.readings, self.placements = [], []
        self.runner = make_runner(self.readings.append, lambda *told: self.placements.append(told))
        self.origin = origin
        self._segments, self._numbers = segments, count()

    def job(self, *names, policy=None):
        """Each stream has a playlist of its own, so that the origin can tell who is still reading."""
        playlists = (LivePlaylist(self.origin, self._segments, f"{name}-{next(self._numbers)}.m3u8") for name in names)
        streams = {name: StreamSettings(url=playlist.url) for name, playlist in zip(names, playlists, strict=True)}
        return Job(streams, {"default": read_model("default")}, policy or HostPolicy())

    def hear(self, name, check=lambda reading: reading.second and reading.second.score.value is not None):
        """The first reading from now on that passes; by default, one with a score."""
        start = len(self.readings)
        return eventually(
            lambda: next((each for each in self.readings[start:] if each.stream == name and check(each)), None),
            PATIENCE,
            f"a reading of {name}",
        )

    def placed(self, key):
        return [placement for told, placement in self.placements if told == key]

    def workers(self):
        """The processes that are connected to the origin. HLS keeps its connection between requests."""
        port, found = self.origin.server_address[1], set()
        for process in psutil.Process().children(recursive=True):
            try:
                found |= {process for each in process.net_connections("tcp") if each.raddr and each.raddr.port == port}
            except psutil.Error:
                continue
        return found

    def start(self, key):
        """Returns its process, once it has scored."""
        others = self.workers()
        self.runner.start(key, self.job(key))
        self.hear(key)
        [process] = eventually(lambda: self.workers() - others, PATIENCE, "the worker's connection")
        return process


def ends(process):
    eventually(lambda: not is_alive(process), PATIENCE, "the worker's end")


@pytest.fixture(scope="module")
def segments(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clip")
    return cut_segments(encode_clip(folder / "clip.mp4", pan(folder / "pan.mp4"), size="320x180"), folder / "hls")


@pytest.fixture(scope="module", params=["local", "ray"])
def bench(request, segments):
    with ExitStack() as stack:
        make_runner = LocalRunner
        if request.param == "ray":
            address = stack.enter_context(ray_cluster(head_cpus=2)).address
            from monitor.service.runners.ray.runner import RayRunner

            make_runner = partial(RayRunner, address)
        made = Bench(make_runner, stack.enter_context(Origin()), segments)
        stack.enter_context(closing(made.runner))
        made.bystander = made.start("bystander")
        yield made


def test_a_job_is_placed_scored_and_relieved(bench):
    assert bench.placed("bystander")[-1].node
    assert bench.hear("bystander", lambda reading: reading.snapshot).snapshot.startswith(b"\xff\xd8")
    for relief, profile in ((Relief.LIGHT, "light"), (Relief.NONE, "default")):
        bench.runner.relieve("bystander", relief)
        bench.hear("bystander", lambda reading, profile=profile: reading.profile == profile)


def test_a_clip_comes_whole_in_its_parts(bench):
    start, now = len(bench.readings), time.time()
    bench.runner.request_clip("bystander", ClipRequest("bystander", now - 1, now + 2, "alert"))

    def parts():
        return [reading.clip for reading in bench.readings[start:] if reading.clip]

    eventually(lambda: any(part.last for part in parts()), PATIENCE, "the clip's last part")
    assert [(part.alert, part.number, part.failure) for part in parts()] == [
        ("alert", number, None) for number in range(len(parts()))
    ]
    file = io.BytesIO()
    for part in parts():
        file.seek(part.offset)
        file.write(part.data)
    with av.open(io.BytesIO(file.getvalue())) as container:
        assert sum(1 for _ in container.decode(video=0)) >= 2 * 25


def test_a_job_takes_the_place_of_one_with_its_key_and_can_be_stopped(bench):
    old = bench.start("news")
    bench.runner.start("news", bench.job("first", "second", policy=HostPolicy(allowed_hosts=("example.com",))))
    replaced_at = len(bench.readings)
    for name in ("first", "second"):
        assert "allowed_hosts" in bench.hear(name, lambda reading: reading.state == "failed").reason
    ends(old)
    bench.runner.stop("news")
    stopped_at = len(bench.readings)
    bench.runner.stop("news")
    bench.runner.relieve("news", Relief.LIGHT)
    time.sleep(2)
    assert "news" not in {reading.stream for reading in bench.readings[replaced_at:]}
    assert {reading.stream for reading in bench.readings[stopped_at:]} <= {"bystander"}
    assert not any(placement.lost for placement in bench.placed("news"))


def test_a_worker_drops_and_revises_streams_in_place(bench):
    job = bench.job("kept", "revised", "dropped")
    bench.runner.start("three", job)
    kept, revised = (bench.hear(name, lambda reading: reading.state == "live") for name in ("kept", "revised"))
    streams = {name: job.streams[name] for name in ("kept", "revised")}
    assert bench.runner.update("three", replace(job, streams=streams, revisions={"revised": 1}))
    assert bench.hear("revised", lambda reading: reading.revision == 1).worker != revised.worker
    updated_at = len(bench.readings)
    assert [bench.hear("kept").worker for _ in range(2)] == [kept.worker] * 2
    assert "dropped" not in {reading.stream for reading in bench.readings[updated_at:]}
    bench.runner.stop("three")
    eventually(lambda: bench.workers() <= {bench.bystander}, PATIENCE, "the worker's end")


def test_a_worker_that_is_killed_or_stopped_is_replaced_and_harms_no_other(bench):
    def losses():
        return [each for each in bench.placed("victim") if each.lost]

    worker = bench.start("victim")
    bench.runner.relieve("victim", Relief.LIGHT)
    for earlier, harm in enumerate((psutil.Process.kill, psutil.Process.suspend)):
        harm(worker)
        [lost] = eventually(lambda earlier=earlier: losses()[earlier:], PATIENCE, "the loss")
        assert (lost.node, "the monitor's worker" in lost.reason) == (None, True)
        bench.hear("victim", lambda reading: reading.state == "live" and reading.profile == "light")
        assert bench.placed("victim")[-1].node
        ends(worker)
        [worker] = eventually(lambda: bench.workers() - {bench.bystander}, PATIENCE, "the successor's connection")
    bench.runner.stop("victim")
    ends(worker)
    assert bench.bystander.is_running()
    assert not any(placement.lost for placement in bench.placed("bystander"))


def test_closing_ends_every_worker(bench):
    """It comes last."""
    bench.runner.close()
    heard = len(bench.readings)
    ends(bench.bystander)
    assert len(bench.readings) == heard
