"""Runs one Job: a stream, or a source and its outputs."""

import sys
import threading
from collections.abc import Callable

from monitor.clock import REAL_CLOCK, Clock
from monitor.ingest.reader import Reader
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.live.stream import LiveStream
from monitor.pipeline.records import Job, Reading, Relief
from monitor.scoring.model import Model

STUCK_SECONDS = 120.0
"""Longer than compiling the kernels takes on a busy machine, which holds up the decoder too."""
_SHUTDOWN_SECONDS = 2.0
_SWITCH_SECONDS = 0.0005
"""Each packet takes the GIL several times. At Python's 5 ms, compiling a kernel would make the stream seem slow."""


class WedgedError(RuntimeError):
    """A thread is stuck in FFmpeg. Only ending the process frees it: closing its container would crash."""


class Worker:
    """`emit` is called from several threads, one call at a time, and should return quickly."""

    def __init__(self, job: Job, emit: Callable[[Reading], None], clock: Clock = REAL_CLOCK) -> None:
        self._emit, self._clock = emit, clock
        self._emitting = threading.Lock()
        self._stopped = threading.Event()
        models = {name: Model.from_bytes(job.models[name]) for name in {each.model for each in job.streams.values()}}
        self.pairs = None
        if any(each.reference for each in job.streams.values()):
            from monitor.pipeline.pairs.live import Pairs  # loads scipy, which a lone stream does without

            self.pairs = Pairs(job.streams, clock)
        self._streams: list[LiveStream] = []
        for name, settings in job.streams.items():
            reader = Reader(settings, job.policy, keep_port=True, clock=clock)
            model, seen_live = models[settings.model], name in job.seen_live
            self._streams.append(LiveStream(name, settings, model, reader, self._send, self.pairs, seen_live, clock))

    def run(self) -> None:
        """Blocks until stop(). Raises WedgedError if the process must be replaced."""
        sys.setswitchinterval(_SWITCH_SECONDS)
        for stream in self._streams:
            stream.thread.start()
        if self.pairs:
            self.pairs.thread.start()
        try:
            while not self._clock.wait(min(stream.tick() for stream in self._streams), self._stopped):
                self._check()
        finally:
            self.stop()
            deadline = self._clock.monotonic() + _SHUTDOWN_SECONDS
            for stream in self._streams:
                stream.thread.join(max(0.0, deadline - self._clock.monotonic()))

    def relieve(self, relief: Relief) -> None:
        for stream in self._streams:
            stream.relief = relief
        if self.pairs:
            self.pairs.relief = relief

    def request_clip(self, request: ClipRequest) -> None:
        for stream in self._streams:
            if stream.name == request.stream:
                stream.clips.request(request)

    def stop(self) -> None:
        """From any thread. No Reading is begun after it."""
        self._stopped.set()
        for stream in self._streams:
            stream.stop()
        if self.pairs:
            self.pairs.stop()

    def _check(self) -> None:
        for stream in self._streams:
            if stream.stuck_seconds > STUCK_SECONDS:
                raise WedgedError(f"the reader of {stream.name} has been stuck for {stream.stuck_seconds:.0f} s")

    def _send(self, reading: Reading) -> None:
        with self._emitting:
            if not self._stopped.is_set():
                self._emit(reading)
