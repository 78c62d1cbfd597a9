"""Runs one Job: a stream, or a source and its outputs."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from monitor.clock import REAL_CLOCK, Clock
from monitor.ingest.network.secrets import remember_masks
from monitor.ingest.reader import Reader
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.live.stream import LiveStream
from monitor.pipeline.records import Job, Reading, Relief
from monitor.scoring.model import Model

if TYPE_CHECKING:
    from monitor.pipeline.pairs.live import Pairs

STUCK_SECONDS = 120.0
"""Seconds in one call after which a thread is stuck. Compiling the kernels on a busy machine takes less."""
SHORTAGE_SECONDS = 30.0
"""Seconds without descriptors, threads or memory after which the process is replaced, which frees any that leaked."""
_SHUTDOWN_SECONDS = 2.0
_IDLE_TICK_SECONDS = 0.25
_SWITCH_SECONDS = 0.0005
"""Seconds between switches of the GIL. At Python's 5 ms, compiling a kernel would make the stream seem slow."""


class WedgedError(RuntimeError):
    """Only a new process can go on. A thread may be stuck in FFmpeg, and closing its container would crash."""


class Worker:
    """Watches one Job's streams. `emit` is called from several threads, one at a time, and should return quickly."""

    def __init__(self, job: Job, emit: Callable[[Reading], None], clock: Clock = REAL_CLOCK) -> None:
        self._emit, self._clock = emit, clock
        self._emitting = threading.Lock()
        self._stopped = threading.Event()
        self.pairs: Pairs | None = None
        self._relief = Relief.NONE
        self._streams: list[LiveStream] = []
        self._revisions: dict[str, int] = {}
        self._leaving: list[LiveStream] = []
        """Streams that an update has stopped, and whose threads may not have ended."""
        self._next_job: deque[Job] = deque(maxlen=1)
        self._updater = ThreadPoolExecutor(1, "update")
        self._updating: Future[None] | None = None
        self._first_threads = self._take_job(job)

    def run(self) -> None:
        """Blocks until stop(). Raises WedgedError if the process must be replaced."""
        sys.setswitchinterval(_SWITCH_SECONDS)
        while self._first_threads:
            self._first_threads.pop(0).start()
        try:
            while not self._clock.wait(self._tick(), self._stopped):
                self._check()
                self._begin_update()
        finally:
            self._updater.shutdown()
            self.stop()
            self._join(self._streams)

    def update(self, job: Job) -> None:
        """Moves to a changed job, soon. A stream with the same revision keeps its connection. From any thread."""
        self._next_job.append(job)

    def relieve(self, relief: Relief) -> None:
        self._relief = relief
        for stream in self._streams:
            stream.relief = relief
        if pairs := self.pairs:
            pairs.relief = relief

    def request_clip(self, request: ClipRequest) -> None:
        for stream in self._streams:
            if stream.name == request.stream:
                stream.clips.request(request)

    def stop(self) -> None:
        """Stops every stream. Any thread may call it, and no Reading is begun afterwards."""
        self._stopped.set()
        for stream in self._streams:
            stream.stop()
        if pairs := self.pairs:
            pairs.stop()

    def _tick(self) -> float:
        """Returns the seconds within which to call it again."""
        return min((stream.tick() for stream in self._streams), default=_IDLE_TICK_SECONDS)

    def _begin_update(self) -> None:
        """An update has a thread of its own, because the other streams must be ticked while it loads and waits."""
        if self._updating and self._updating.done():
            self._updating.result()  # an error ends this process, and its successor starts on the new job
            self._updating = None
        if self._next_job and not self._updating:
            self._updating = self._updater.submit(self._update, self._next_job.pop())

    def _update(self, job: Job) -> None:
        for thread in self._take_job(job):
            thread.start()

    def _take_job(self, job: Job) -> list[threading.Thread]:
        """Stops the streams that the job drops or revises, and makes its new ones. Returns the threads to start."""
        remember_masks(job.masks)
        revisions = {name: job.revisions.get(name, 0) for name in job.streams}
        old_revisions, self._revisions = self._revisions, revisions
        self._retire([stream for stream in self._streams if revisions.get(stream.name) != old_revisions[stream.name]])
        threads = self._match_pairs(job)
        running = {stream.name for stream in self._streams}
        wanted = {name: settings for name, settings in job.streams.items() if name not in running}
        models = {name: Model.from_bytes(job.models[name]) for name in {each.model for each in wanted.values()}}
        for name, settings in wanted.items():
            reader = Reader(settings, job.policy, keep_port=True, clock=self._clock)
            send, model = partial(self._send, revisions[name]), models[settings.model]
            stream = LiveStream(name, settings, model, reader, send, self.pairs, name in job.seen_live, self._clock)
            self._streams = [*self._streams, stream]
            threads.append(stream.thread)
        self.relieve(self._relief)
        return threads

    def _retire(self, streams: list[LiveStream]) -> None:
        self._streams = [stream for stream in self._streams if stream not in streams]
        for stream in streams:
            stream.pairs = None
            stream.stop()
        self._join(streams)  # a successor may need the same port
        for stream in streams:
            if self.pairs:
                self.pairs.disconnected(stream.name)
        self._leaving = [stream for stream in (*self._leaving, *streams) if stream.thread.is_alive()]

    def _match_pairs(self, job: Job) -> list[threading.Thread]:
        """Starts, changes or ends the comparison of outputs with their source. Returns the threads to start."""
        threads = []
        if not any(each.reference for each in job.streams.values()):
            if self.pairs:
                self.pairs.stop()
            self.pairs = None
        elif self.pairs:
            self.pairs.configure(job.streams)
        else:
            from monitor.pipeline.pairs.live import Pairs  # loads scipy, which a lone stream does without

            self.pairs = Pairs(job.streams, self._clock)
            threads.append(self.pairs.thread)
        for stream in self._streams:
            stream.pairs = self.pairs
        return threads

    def _join(self, streams: Iterable[LiveStream]) -> None:
        deadline = self._clock.monotonic() + _SHUTDOWN_SECONDS
        for stream in streams:
            stream.thread.join(max(0.0, deadline - self._clock.monotonic()))

    def _check(self) -> None:
        for stream in (*self._streams, *self._leaving):
            if stream.stuck_seconds > STUCK_SECONDS:
                raise WedgedError(f"the reader of {stream.name} has been stuck for {stream.stuck_seconds:.0f} s")
        for stream in self._streams:
            if (since := stream.short_since) is not None and self._clock.monotonic() - since > SHORTAGE_SECONDS:
                raise WedgedError(f"the reader of {stream.name} lacks file descriptors, threads or memory")

    def _send(self, revision: int, reading: Reading) -> None:
        with self._emitting:
            if not self._stopped.is_set() and self._revisions.get(reading.stream) == revision:
                self._emit(replace(reading, revision=revision))
