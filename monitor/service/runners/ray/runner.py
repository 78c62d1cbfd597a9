"""Keeps one Ray actor running for each job."""

import logging
import threading
from contextlib import ExitStack, suppress
from functools import partial
from queue import Empty, SimpleQueue

from monitor.clock import REAL_CLOCK, Clock
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.records import Job, Relief
from monitor.ray_cluster import joined
from monitor.service.runners.ray.cluster import RayCluster, can_stay
from monitor.service.runners.ray.remote_worker import RemoteWorker
from monitor.service.runners.ray.visitor import RayVisitor
from monitor.service.runners.runner import OnPlacement, OnReading, reporter

log = logging.getLogger(__name__)

ROUND_SECONDS = 0.25
CALLS_A_SECOND = 500
"""The most calls a second to all actors. A call costs far more than a reading, so a large fleet is asked less often."""
MAX_REST_SECONDS = 3.0
CLOSING_SECONDS = 3.0


class RayRunner:
    """Runs jobs on Ray. Make it on the main thread: Linux ends a private cluster with the thread that started it."""

    def __init__(
        self, address: str, on_reading: OnReading, on_placement: OnPlacement, clock: Clock = REAL_CLOCK
    ) -> None:
        self._clock = clock
        self._reporter = partial(reporter, on_reading, on_placement)
        self._connection = ExitStack()
        self._cluster = RayCluster(self._connection.enter_context(joined(address)), clock)
        self._wanted: dict[str, RemoteWorker] = {}
        self._latest: dict[str, RemoteWorker] = {}
        """By stream: the worker that has, or last had, it."""
        self._workers: set[RemoteWorker] = set()
        """Every worker that is not known to have stopped. Only the runner's thread uses this."""
        self._due: SimpleQueue[RemoteWorker] = SimpleQueue()
        self._closing_at: float | None = None
        self._thread = threading.Thread(target=self._run, name="ray runner", daemon=True)
        self._thread.start()

    def start(self, key: str, job: Job) -> None:
        self.stop(key)
        worker = self._wanted[key] = RemoteWorker(job, self._cluster, self._reporter(key))
        for name in job.streams:
            if earlier := self._latest.get(name):
                worker.predecessors.append(earlier)
            self._latest[name] = worker
        self._due.put(worker)

    def update(self, key: str, job: Job) -> bool:
        worker = self._wanted[key]
        if not can_stay(worker.job, job):
            return False
        for name in worker.job.streams.keys() - job.streams.keys():
            if self._latest.get(name) is worker:
                del self._latest[name]  # or the stream's next worker would wait for this one to end
        self._latest.update(dict.fromkeys(job.streams, worker))
        worker.job = job
        return True

    def stop(self, key: str) -> None:
        if worker := self._wanted.pop(key, None):
            worker.cancel()
            self._due.put(worker)
        if len(self._latest) > 4 * len(self._wanted) + 100:
            self._latest = {name: worker for name, worker in self._latest.items() if not worker.gone}

    def relieve(self, key: str, relief: Relief) -> None:
        if worker := self._wanted.get(key):
            worker.relief = relief

    def request_clip(self, key: str, request: ClipRequest) -> None:
        if worker := self._wanted.get(key):
            worker.clip_requests.append(request)

    def start_visitor(self) -> RayVisitor:
        return self._cluster.create_visitor()

    def close(self) -> None:
        for key in list(self._wanted):
            self.stop(key)
        self._closing_at = self._clock.monotonic()
        self._thread.join(CLOSING_SECONDS + 1)
        self._connection.close()

    def _run(self) -> None:
        while not self._finished():
            round_ends = self._clock.monotonic() + ROUND_SECONDS
            with suppress(Empty):
                while (left := round_ends - self._clock.monotonic()) > 0:
                    self._step(self._due.get(timeout=left))
            for worker in list(self._workers):
                self._step(worker)

    def _finished(self) -> bool:
        if self._closing_at is None:
            return False
        return (not self._workers and self._due.empty()) or self._clock.monotonic() - self._closing_at > CLOSING_SECONDS

    def _step(self, worker: RemoteWorker) -> None:
        rest = min(len(self._workers) / CALLS_A_SECOND, MAX_REST_SECONDS)
        try:
            if call := worker.step(self._clock.monotonic(), rest if rest > ROUND_SECONDS else 0):
                call.add_done_callback(lambda _: self._due.put(worker))
        except Exception:  # one job's trouble must not stop the others' readings; the next round tries again
            log.exception("Ray could not run %s", ", ".join(worker.job.streams))
        if worker.gone:
            self._workers.discard(worker)
        else:
            self._workers.add(worker)
