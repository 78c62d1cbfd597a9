"""What a runner does, and the inbox that carries its records from its threads to the event loop."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.patrol.records import Visit, VisitRequest
from monitor.pipeline.records import Job, Reading, Relief


@dataclass(frozen=True, slots=True)
class Placement:
    node: str | None
    """The machine that runs the job's worker. None while it has none."""
    reason: str | None = None
    """Why the job has no worker. That is the monitor's own fault, never the stream's."""
    lost: bool = False
    """The job's worker or node died or hung, and is being replaced."""


MAX_CLIP_REQUESTS = 100
"""The most requests for clips that may wait for one worker."""
VISITS_A_WORKER = 48
"""The most visits that one worker has open. Nearly all of them only wait, and then cost two threads each."""
OnReading = Callable[[Reading], None]
OnPlacement = Callable[[str, Placement], None]


def reporter(on_reading: OnReading, on_placement: OnPlacement, key: str) -> Callable[[Reading | Placement], None]:
    return lambda record: on_reading(record) if isinstance(record, Reading) else on_placement(key, record)


class Visitor(Protocol):
    """A worker that makes visits, several at once. No method blocks."""

    is_ready: bool
    is_lost: bool
    """The worker has died. The visits that it had get an error, or no answer at all."""

    def visit(self, request: VisitRequest) -> Future[Visit]: ...

    def close(self) -> None:
        """Kills the worker."""


class Runner(Protocol):
    """Keeps exactly one worker running for each job, replacing any that dies or stops sending readings.

    It is made with an OnReading and an OnPlacement, which it calls from its own threads. Only close() blocks.
    """

    def start(self, key: str, job: Job) -> None:
        """Run a job, in place of any with the same key. The old worker's readings stop at once."""

    def update(self, key: str, job: Job) -> bool:
        """Have the running worker move to a changed job. False if that takes a new worker, and nothing was done."""

    def stop(self, key: str) -> None: ...

    def relieve(self, key: str, relief: Relief) -> None: ...

    def request_clip(self, key: str, request: ClipRequest) -> None:
        """The clip comes back in the job's readings, unless its worker is lost first."""

    def start_visitor(self) -> Visitor:
        """The caller closes it. Raises OSError or RuntimeError if the service lacks the means."""

    def close(self) -> None:
        """End every worker."""


log = logging.getLogger(__name__)
MAX_WAITING = 50_000
SLICE = 50
"""How many records the inbox handles before HTTP requests get their turn. A request needs many turns."""


class Inbox:
    def __init__(self, on_reading: OnReading, on_placement: OnPlacement) -> None:
        self.dropped = 0
        self._on_reading = on_reading
        self._on_placement = on_placement
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[tuple[Callable[..., None], tuple[object, ...]]] = deque()
        self._scheduled = False

    def __len__(self) -> int:
        return len(self._waiting)

    def post_reading(self, reading: Reading) -> None:
        if len(self._waiting) < MAX_WAITING:
            self._post(self._on_reading, reading)
        else:
            self.dropped += 1

    def post_placement(self, key: str, placement: Placement) -> None:
        self._post(self._on_placement, key, placement)

    def deliver(self, most: int = MAX_WAITING) -> None:
        for _ in range(min(most, len(self._waiting))):
            handle, arguments = self._waiting.popleft()
            try:
                handle(*arguments)
            except Exception:  # one stream's record must not hold up the others'
                log.exception("a worker's record could not be handled")

    def _post(self, handle: Callable[..., None], *arguments: object) -> None:
        self._waiting.append((handle, arguments))
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon_threadsafe(self._deliver_slice)

    def _deliver_slice(self) -> None:
        self.deliver(SLICE)
        self._scheduled = False
        if self._waiting:
            self._scheduled = True
            self._loop.call_soon(self._deliver_slice)
