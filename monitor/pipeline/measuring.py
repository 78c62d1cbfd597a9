"""From a reader's events to each second's features and faults."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from monitor.faults.fault import Fault
from monitor.ingest.events import Event, Picture, Transport
from monitor.ingest.ring import Ring
from monitor.pipeline.extractors import Extractor, Measurement
from monitor.pipeline.faults import FaultWatch
from monitor.pipeline.records import Relief
from monitor.pipeline.sampling import Sampler
from monitor.pipeline.settings import Profile, StreamSettings

_KEEP_ONE_IN = {Relief.HALF_THE_GROUPS: 2, Relief.QUARTER_OF_THE_GROUPS: 4}
_WAITING_PIXELS = 5_000_000
"""How many runs may wait, times the pixels of a picture: two at 1080p, and more of a small picture's quick bursts."""


@dataclass(frozen=True, slots=True)
class Measured:
    """One second of video."""

    t: float
    transport: Transport
    faults: tuple[Fault, ...]
    cut: bool
    unjudgeable: str | None
    measurements: tuple[Measurement, ...] = ()


class Measurer:
    """Feed it from one thread. It measures on others, and reports each second, in order, from yet another.

    When live it never waits: a run that finds no room is skipped and counted.
    """

    def __init__(
        self,
        settings: StreamSettings,
        extractor: Extractor,
        report: Callable[[Measured], None],
        *,
        live: bool,
        threads: int = 1,
        dense_start: bool = True,
    ) -> None:
        self.relief = Relief.NONE
        self.groups_analysed = self.groups_skipped = 0
        self._settings, self._extractor, self._report, self._live = settings, extractor, report, live
        self._ring: Ring[object] = Ring(extractor.run_length)
        self._sampler = Sampler(extractor.run_length, dense_start=dense_start and not live)
        self._faults = FaultWatch(settings.faults)
        self._threads, self._waiting, self._room = threads, 0, threading.Condition()
        self._measurers = ThreadPoolExecutor(threads, "measure")
        self._reporter = ThreadPoolExecutor(1, "report")
        self._failure: Exception | None = None
        self._transport = Transport("", 0, 0)
        self._runs: list[Future[Measurement]] = []
        self._runs_due = 0
        self._second: int | None = None
        self._seen_until = 0.0

    @property
    def profile(self) -> Profile:
        """The one in force."""
        return "light" if self.relief == Relief.LIGHT else self._settings.profile

    @property
    def run_frames(self) -> int | None:
        """How many pictures the reader need decode from a keyframe, if not all."""
        return self._sampler.light_run_end if self.profile == "light" else None

    def feed(self, event: Event) -> None:
        if self._failure:
            raise self._failure
        if isinstance(event, Picture):
            self._add_picture(event)
            return
        if isinstance(event, Transport):
            self._transport = event
        self._faults.feed(event)

    def close(self) -> None:
        """Report what is left, and end the threads."""
        self._faults.close()
        if self._seen_until:
            self._end_second(self._seen_until)
        self._reporter.shutdown()
        self._measurers.shutdown()
        if self._failure:
            raise self._failure

    def _add_picture(self, picture: Picture) -> None:
        profile, second = self.profile, int(picture.time + 1e-3)
        size = picture.frame.width, picture.frame.height
        if self._second is not None and second > self._second and (profile != "light" or self._runs):
            self._end_second(self._second + 1)
        if size != (self._transport.width, self._transport.height):
            self._transport = replace(self._transport, width=size[0], height=size[1])
        self._second, self._seen_until = second, picture.time + picture.duration
        self._faults.every_frame = profile != "light"
        self._faults.feed(picture)
        self._ring.push(picture, self._extractor.take(picture))
        if not self._sampler.due(picture, profile, ring_full=self._ring.full):
            return
        run, self._runs_due = self._ring.take(), self._runs_due + 1
        if profile == "light" or (self._runs_due - 1) % _KEEP_ONE_IN.get(self.relief, 1) == 0:
            self._start(run, pixels=size[0] * size[1])
        if profile == "light":  # the next picture may be seconds away
            self._end_second(self._seen_until)

    def _start(self, run: list[object], pixels: int) -> None:
        most = max(self._threads + 1, min(_WAITING_PIXELS // pixels, 30) if self._live else 0)
        with self._room:
            if self._live and self._waiting >= most:
                self.groups_skipped += 1
                return
            self._room.wait_for(lambda: self._waiting < most)
            self._waiting += 1
        self._runs.append(self._measurers.submit(self._measure, run))

    def _measure(self, run: list[object]) -> Measurement:
        try:
            return self._extractor.measure(run)
        finally:
            run.clear()  # gives the frames back to the decoder now
            with self._room:
                self._waiting -= 1
                self.groups_analysed += 1
                self._room.notify()

    def _end_second(self, t: float) -> None:
        faults = self._faults
        second = Measured(t, self._transport, faults.take(), faults.take_cut(), faults.unjudgeable)
        self._reporter.submit(self._finish, second, self._runs)
        self._runs, self._second = [], None

    def _finish(self, second: Measured, runs: list[Future[Measurement]]) -> None:
        try:
            self._report(replace(second, measurements=tuple(run.result() for run in runs)))
        except Exception as error:
            self._failure = error  # raised on the feeding thread, where somebody will see it
