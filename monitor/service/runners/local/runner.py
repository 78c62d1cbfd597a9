"""Keeps one process running for each job. One thread serves them all: a thread each would starve the event loop."""

import logging
import math
import os
import selectors
import socket
import threading
from collections import deque
from contextlib import suppress
from functools import partial

from monitor.clock import REAL_CLOCK, Clock
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.records import Job, Relief
from monitor.service.runners.local.fork_client import ForkClient
from monitor.service.runners.local.keeper import JobKeeper
from monitor.service.runners.local.process import STOP_SECONDS, Machinery
from monitor.service.runners.local.visitor import LocalVisitor
from monitor.service.runners.runner import OnPlacement, OnReading, reporter

log = logging.getLogger(__name__)

CHILD_MODULE = "monitor.service.runners.local.child"
ROUND_SECONDS = 0.5
STARTING_A_CORE = 2
"""How many workers for each core may be on their way to a first reading at once."""
START_GAP_SECONDS, CROWDED_START_GAP_SECONDS = 0.1, 1.0
"""Seconds between two starts on one core: as a rule, and while the workers are short of CPU."""
CROWDED = 0.4
"""Workers that wait for a CPU for this share of their time, on average, are short of it."""


class LocalRunner:
    def __init__(self, on_reading: OnReading, on_placement: OnPlacement, clock: Clock = REAL_CLOCK) -> None:
        self._clock = clock
        self._reporter = partial(reporter, on_reading, on_placement)
        self._wanted: dict[str, JobKeeper] = {}
        self._leaving: list[JobKeeper] = []
        self._new: deque[JobKeeper] = deque()
        self._keepers: list[JobKeeper] = []
        """Every job that is not known to be gone, oldest first. Only the runner's thread uses this."""
        self._cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._next_start = self._next_step = -math.inf
        self._closed_by = math.inf
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._machinery = Machinery(ForkClient(CHILD_MODULE), selectors.DefaultSelector(), self._wake)
        self._machinery.selector.register(self._bell, selectors.EVENT_READ, self._answer_bell)
        self._thread = threading.Thread(target=self._run, name="runner", daemon=True)
        self._thread.start()

    def start(self, key: str, job: Job) -> None:
        self.stop(key)
        # A stream may have moved between jobs, and its old worker may hold a port that the new one needs.
        earlier = [old for old in self._leaving if old.key == key or old.job.streams.keys() & job.streams.keys()]
        self._wanted[key] = JobKeeper(key, job, earlier, self._reporter(key))
        self._new.append(self._wanted[key])
        self._wake()

    def update(self, key: str, job: Job) -> bool:
        self._wanted[key].job = job
        self._wake()
        return True

    def stop(self, key: str) -> None:
        if keeper := self._wanted.pop(key, None):
            keeper.cancel()
            self._leaving = [*(old for old in self._leaving if not old.gone), keeper]
            self._wake()

    def relieve(self, key: str, relief: Relief) -> None:
        if keeper := self._wanted.get(key):
            keeper.relief = relief
            self._wake()

    def request_clip(self, key: str, request: ClipRequest) -> None:
        if keeper := self._wanted.get(key):
            keeper.clip_requests.append(request)
            self._wake()

    def start_visitor(self) -> LocalVisitor:
        return LocalVisitor(self._machinery.fork_client)

    def close(self) -> None:
        while self._wanted:
            self._wanted.popitem()[1].cancel()
        self._closed_by = self._clock.monotonic() + STOP_SECONDS
        self._wake()
        self._thread.join()
        self._machinery.fork_client.close()
        for keeper in self._keepers:
            if keeper.process:
                keeper.process.close()
        for resource in (self._machinery.selector, self._bell, self._ringer):
            resource.close()

    def _wake(self) -> None:
        with suppress(OSError):  # the bell is ringing already, or the runner is closed
            self._ringer.send(b"!")

    def _answer_bell(self, events: int) -> None:
        self._bell.recv(4096)
        self._next_step = -math.inf

    def _run(self) -> None:
        stepped_at = self._clock.monotonic()
        while not self._finished():
            try:
                for key, events in self._machinery.selector.select(max(self._next_step - self._clock.monotonic(), 0)):
                    key.data(events)
                if (now := self._clock.monotonic()) >= self._next_step:
                    # Time in which the service itself did not run is not held against a worker.
                    seconds, stepped_at = min(now - stepped_at, 2 * ROUND_SECONDS), now
                    self._step(now, seconds)
            except Exception:  # such as a lack of memory; every stream depends on this thread
                log.exception("the workers could not be served")
                self._clock.wait(ROUND_SECONDS)

    def _finished(self) -> bool:
        return self._closed_by < math.inf and (not self._keepers or self._clock.monotonic() > self._closed_by)

    def _step(self, now: float, seconds: float) -> None:
        self._next_step = now + ROUND_SECONDS
        while self._new:
            self._keepers.append(self._new.popleft())
        for keeper in self._keepers:
            keeper.step(now, seconds)
        self._keepers = [keeper for keeper in self._keepers if not keeper.gone]
        self._start_next(now)

    def _start_next(self, now: float) -> None:
        """Starts one worker, if its turn has come. Started all at once, none would have the CPU to connect in time."""
        waiting = next((keeper for keeper in self._keepers if keeper.wants_process(now)), None)
        starting = sum(not keeper.process.has_reported for keeper in self._keepers if keeper.process)
        if waiting is None or starting >= STARTING_A_CORE * self._cores:
            return
        if now >= self._next_start:
            waiting.start_process(self._machinery, now)
            starved = [keeper.starved for keeper in self._keepers if keeper.process]
            crowded = sum(starved) > CROWDED * len(starved)
            self._next_start = now + (CROWDED_START_GAP_SECONDS if crowded else START_GAP_SECONDS) / self._cores
        self._next_step = min(self._next_step, self._next_start)
