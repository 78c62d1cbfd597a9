"""For `chipqa check --probe`: opens each stream once, in workers like the service's, and says what came of it."""

import os
import queue
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

from monitor.clock import REAL_CLOCK, Clock
from monitor.ingest.network.secrets import masks_in
from monitor.ingest.settings import HostPolicy
from monitor.pipeline.extraction import SOUND_ONLY
from monitor.pipeline.records import Job, Reading, Second, State
from monitor.service.runners.local.runner import LocalRunner
from monitor.service.runners.runner import Placement
from monitor.service.streams.definitions import Definition

CONNECT_SECONDS = 30.0
SCORE_SECONDS = 120.0
"""Seconds that a live stream gets to give a score. It is long because a first run compiles the kernels."""
VIDEO_SECONDS = 3.0
"""Seconds of video that are enough for a score, or to name a black or frozen picture."""
MAX_VIDEO_SECONDS = 8.0
PROBES_A_CORE = 4


@dataclass(frozen=True, slots=True)
class Probe:
    name: str
    state: State = "connecting"
    reason: str | None = None
    second: Second | None = None
    began: float | None = None
    """When its worker first answered, by the monotonic clock."""
    finished: bool = False

    @property
    def score(self) -> float | None:
        return self.second.score.value if self.second and self.state in ("live", "ended") else None

    @property
    def is_sound_only(self) -> bool:
        """The stream plays, and has no picture to score."""
        return bool(self.second and self.second.score.reason == SOUND_ONLY and self.state in ("live", "ended"))

    def after(self, reading: Reading, now: float) -> "Probe":
        """The probe with one more reading taken in. `now` is monotonic seconds."""
        second = reading.second or self.second
        began = self.began or now
        if now - began > (SCORE_SECONDS if reading.state == "live" else CONNECT_SECONDS):
            return Probe(self.name, reading.state, reading.reason or "it gave no score in time", second, began, True)
        if reading.state == "live":
            finished = bool(second and second.t >= (MAX_VIDEO_SECONDS if second.score.value is None else VIDEO_SECONDS))
        else:  # an attempt that is only slow, or a port that waits for its encoder, has a reason too
            finished = reading.state != "connecting" or reading.figures.get("reconnects", 0) > 0
        return Probe(self.name, reading.state, reading.reason, second, began, finished)


def probe(definitions: Iterable[Definition], policy: HostPolicy, clock: Clock = REAL_CLOCK) -> Iterator[Probe]:
    """Yields each stream's probe as it finishes. A few run at a time, so that none seems slow for lack of CPU."""
    waiting = list(definitions)[::-1]
    running: dict[str, Probe] = {}
    news: queue.SimpleQueue[tuple[str, Reading | Placement]] = queue.SimpleQueue()
    runner = LocalRunner(lambda reading: news.put((reading.stream, reading)), lambda *placed: news.put(placed), clock)
    with closing(runner):
        while waiting or running:
            while waiting and len(running) < PROBES_A_CORE * (os.cpu_count() or 1):
                definition = waiting.pop()
                running[definition.name] = Probe(definition.name)
                runner.start(definition.name, _alone(definition, policy))
            name, record = news.get()
            if name not in running:
                continue
            if isinstance(record, Reading):
                running[name] = running[name].after(record, clock.monotonic())
            elif record.lost:
                reason = (record.reason or "").removesuffix("; starting another")
                running[name] = replace(running[name], state="failed", reason=reason, finished=True)
            if running[name].finished:
                runner.stop(name)
                yield running.pop(name)


def _alone(definition: Definition, policy: HostPolicy) -> Job:
    settings = definition.settings.model_copy(update={"reference": None})
    return Job({definition.name: settings}, {settings.model: definition.model}, policy, masks=masks_in(settings.url))
