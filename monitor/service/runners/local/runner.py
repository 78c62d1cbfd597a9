"""Keeps one process running for each job."""

import signal
import socket
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import cast

from monitor.clock import REAL_CLOCK, Clock
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.runners.local.fork_client import CHECK_SECONDS, Child, ForkClient, is_stopped
from monitor.service.runners.local.pipe import RecordPipe
from monitor.service.runners.runner import MAX_CLIP_REQUESTS, OnPlacement, OnReading, Placement, reporter

CHILD_MODULE = "monitor.service.runners.local.child"
NODE = socket.gethostname()
HUNG_SECONDS = 14
START_SECONDS = 60
STOP_SECONDS = 2
STEADY_SECONDS = 30
"""A worker that lasted this long is not in a crash loop."""
MAX_PAUSE_SECONDS = 15


class LocalRunner:
    def __init__(self, on_reading: OnReading, on_placement: OnPlacement, clock: Clock = REAL_CLOCK) -> None:
        self._clock = clock
        self._reporter = partial(reporter, on_reading, on_placement)
        self._fork_client = ForkClient(CHILD_MODULE)
        self._threads: dict[str, JobThread] = {}
        self._leaving: list[JobThread] = []

    def start(self, key: str, job: Job) -> None:
        self.stop(key)
        # A stream may have moved between jobs, and its old worker may hold a port that the new one needs.
        earlier = [old for old in self._leaving if old.key == key or old.job.streams.keys() & job.streams.keys()]
        self._threads[key] = thread = JobThread(key, job, earlier, self._fork_client, self._reporter(key), self._clock)
        thread.start()

    def update(self, key: str, job: Job) -> bool:
        self._threads[key].job = job
        return True

    def stop(self, key: str) -> None:
        if thread := self._threads.pop(key, None):
            thread.cancel()
            self._leaving = [*filter(JobThread.is_alive, self._leaving), thread]

    def relieve(self, key: str, relief: Relief) -> None:
        if thread := self._threads.get(key):
            thread.relief = relief

    def request_clip(self, key: str, request: ClipRequest) -> None:
        if thread := self._threads.get(key):
            thread.clip_requests.append(request)

    def close(self) -> None:
        for key in list(self._threads):
            self.stop(key)
        deadline = self._clock.monotonic() + STOP_SECONDS
        for thread in self._leaving:
            thread.join(max(deadline - self._clock.monotonic(), 0))
        self._fork_client.close()
        for thread in self._leaving:
            thread.join()


class JobThread(threading.Thread):
    """One job's thread: it passes on its worker's readings, and replaces a worker that dies or hangs."""

    def __init__(
        self,
        key: str,
        job: Job,
        earlier: list["JobThread"],
        fork_client: ForkClient,
        tell: Callable[[Reading | Placement], None],
        clock: Clock,
    ) -> None:
        super().__init__(name=f"job {key}", daemon=True)
        self.key = key
        self.job = job
        self.relief = Relief.NONE
        self.clip_requests: deque[ClipRequest] = deque(maxlen=MAX_CLIP_REQUESTS)
        self._earlier = earlier
        self._fork_client = fork_client
        self._tell = tell
        self._clock = clock
        self._cancelled = threading.Event()
        self._reporting = threading.Lock()
        self._connection: socket.socket | None = None

    def cancel(self) -> None:
        with self._reporting:
            self._cancelled.set()
            if self._connection:
                with suppress(OSError):
                    self._connection.shutdown(socket.SHUT_WR)

    def run(self) -> None:
        while self._earlier:
            self._earlier.pop().join()
        pause = 0.0
        while not self._cancelled.wait(pause):
            began = self._clock.monotonic()
            try:
                ending = self._run_one_process()
            except OSError as error:
                ending = f"could not be started: {error.strerror}"
            self._report(Placement(None, f"the monitor's worker {ending}; starting another", lost=True))
            steady = self._clock.monotonic() - began > STEADY_SECONDS
            pause = 0.0 if steady else min(2 * pause + 0.5, MAX_PAUSE_SECONDS)

    def _report(self, record: Reading | Placement) -> None:
        with self._reporting:
            if not self._cancelled.is_set():
                self._tell(record)

    def _run_one_process(self) -> str:
        """Runs one worker until it ends. Returns how it ended, in words."""
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                child = self._fork_client.start(theirs)
            self._connection = ours
            try:
                self._report(Placement(NODE))
                hang = self._relay(ours, child)
            except (EOFError, OSError):
                hang = None
            finally:
                with self._reporting:
                    self._connection = None
                status = self._fork_client.end(child)
        return hang or (f"died ({signal.strsignal(-status)})" if status < 0 else f"exited with status {status}")

    def _relay(self, connection: socket.socket, child: Child) -> str:
        """Passes commands to a worker and its readings back. Returns how it hung, or raises EOFError if it ends."""
        if self._cancelled.is_set():
            return "was dismissed"
        pipe = RecordPipe(connection)
        timeout, relief, job = START_SECONDS, Relief.NONE, None
        while timeout > 0:
            if job is not self.job:
                connection.settimeout(START_SECONDS)
                pipe.send(job := self.job)
                connection.settimeout(CHECK_SECONDS)
            if relief != self.relief:
                pipe.send(relief := self.relief)
            while self.clip_requests:
                pipe.send(self.clip_requests.popleft())
            try:
                self._report(cast(Reading, pipe.receive()))
                timeout = HUNG_SECONDS
            except TimeoutError:
                timeout -= CHECK_SECONDS
                if self._cancelled.is_set() or is_stopped(child.pid):
                    return "was stopped by a signal"
        return "stopped answering"
