"""What runs on a cluster's node: the same Worker as on one machine, for as long as the service keeps asking."""

import gc
import os
import socket
import threading
import uuid
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import TYPE_CHECKING

from monitor.clock import REAL_CLOCK, Clock
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.records import Job, Reading, Relief, StreamSettings
from monitor.service.logs import log_crash, start_logging
from monitor.startup import collector_paused

if TYPE_CHECKING:
    from monitor.pipeline.live.worker import Worker

LEASE_SECONDS = 10.0
"""A worker that is cut off from the service ends itself after this long, so that its successor runs alone."""
HUNG_SECONDS = 14.0
START_SECONDS = 180.0
WAIT_SECONDS = 1.0
SHUTDOWN_SECONDS = 2.5
READINGS_KEPT = 1000
NICENESS = 5
"""Workers run at this lower priority, so that Ray answers its health checks on a full machine."""


@dataclass(frozen=True, slots=True)
class ActorReport:
    life: str
    """An id of this run of the actor. It differs each time that Ray restarts the actor."""
    node_id: str
    node: str
    readings: list[Reading]


class StreamActor:
    def __init__(self, clock: Clock = REAL_CLOCK) -> None:
        import ray

        self._clock = clock
        self._life = uuid.uuid4().hex
        self._node_id = ray.get_runtime_context().get_node_id()
        self._readings: deque[Reading] = deque(maxlen=READINGS_KEPT)
        self._arrived = threading.Event()
        self._thread: threading.Thread | None = None
        self._worker: Worker | None = None
        self._changed_job: Job | None = None
        self._retired = False
        self._relief = Relief.NONE
        self._heard = -1
        self._lease_ends = self._hung_at = 0.0

    def assign(self, job: Job, authorities: dict[str, bytes], model_names: list[str], *models: bytes) -> None:
        """Gives the actor its job, or a changed one.

        The constructor does not take it, because Ray keeps those arguments, secrets and all, in the cluster's tables.
        """
        job = _with_local_authorities(replace(job, models=dict(zip(model_names, models, strict=True))), authorities)
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, args=(job,), name="worker", daemon=True)
        else:
            self._changed_job = job

    def take(self, life: str | None, heard: int, relief: Relief, *clip_requests: ClipRequest) -> ActorReport:
        """The readings since the last call. `life` and `heard`, a count of reports, prove that the answers get back.

        Only then does the worker start, or its lease get longer.
        """
        if life == self._life and heard > self._heard:
            if self._thread is None:
                raise RuntimeError("the job never arrived")
            self._heard, self._lease_ends = heard, self._clock.monotonic() + LEASE_SECONDS
            if self._thread.ident is None:
                self._hung_at = self._clock.monotonic() + START_SECONDS
                self._thread.start()
                threading.Thread(target=self._guard, name="guard", daemon=True).start()
            if self._worker and self._changed_job:
                self._worker.update(self._changed_job)
                self._changed_job = None
            if self._worker and relief != self._relief:
                self._worker.relieve(relief)
                self._relief = relief
            if self._worker:
                for request in clip_requests:
                    self._worker.request_clip(request)
            self._arrived.wait(WAIT_SECONDS)
            self._arrived.clear()
        readings = [self._readings.popleft() for _ in range(len(self._readings))]
        return ActorReport(self._life, self._node_id, f"{socket.gethostname()}-{self._node_id[:6]}", readings)

    def retire(self) -> None:
        self._retired = True
        if self._worker and self._thread:
            self._worker.stop()
            self._thread.join(SHUTDOWN_SECONDS)

    def _work(self, job: Job) -> None:
        try:
            os.nice(NICENESS)  # on Linux, of this thread and those that it starts
            with collector_paused():
                # The service imports this module too, and needs no decoder.
                from monitor.pipeline.live.worker import Worker
                from monitor.pipeline.warmup import load_kernels
                from monitor.scoring.catalogue import load_model

                start_logging()
                load_kernels(load_model("default"))  # loading them while reading would fall behind, and drop video
            gc.freeze()  # each reconnect collects, and need not walk the libraries
            self._worker = Worker(job, self._keep)
            if not self._retired:
                self._worker.run()
        except BaseException as error:
            log_crash(error)
            os._exit(1)

    def _keep(self, reading: Reading) -> None:
        self._hung_at = self._clock.monotonic() + HUNG_SECONDS
        self._readings.append(reading)
        self._arrived.set()

    def _guard(self) -> None:
        while (left := min(self._lease_ends, self._hung_at) - self._clock.monotonic()) > 0:
            self._clock.wait(left)
        why = "it has not heard from the service" if self._lease_ends <= self._hung_at else "it gives no readings"
        with suppress(OSError):  # not through logging, whose lock a hung thread may hold
            os.write(2, f"The worker ends itself: {why}.\n".encode())
        os._exit(1)


def read_authorities(settings: StreamSettings) -> bytes | None:
    """The stream's ca_file, which other nodes do not have. The worker reports one that cannot be read."""
    try:
        return Path(settings.ca_file).read_bytes() if settings.ca_file else None
    except OSError:
        return None


def local_copy_of_authorities(content: bytes) -> str:
    """The path of a file with that content, on this node."""
    with NamedTemporaryFile(prefix="chipqa-", suffix=".pem", delete=False) as file:
        file.write(content)
    # Named by content, so that restarts do not pile files up.
    path = Path(file.name).with_name(f"chipqa-{os.getuid()}-{sha256(content).hexdigest()}.pem")
    return str(Path(file.name).replace(path))


def _with_local_authorities(job: Job, authorities: dict[str, bytes]) -> Job:
    streams = dict(job.streams)
    for name, content in authorities.items():
        streams[name] = streams[name].model_copy(update={"ca_file": local_copy_of_authorities(content)})
    return replace(job, streams=streams)
