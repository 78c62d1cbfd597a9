"""Where workers run: as local processes, or as actors on a Ray cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from monitor.pipeline.records import Job, Reading, Relief


@dataclass(frozen=True, slots=True)
class Placement:
    node: str | None
    """None while the job has no running worker."""
    reason: str | None = None
    """Why it has none. That is the monitor's own fault, never the stream's."""
    lost: bool = False
    """Its worker or node died or hung, and is being replaced."""


OnReading = Callable[[Reading], None]
OnPlacement = Callable[[str, Placement], None]


class Runner(Protocol):
    """Keeps exactly one worker running for each job, replacing any that dies or stops sending readings.

    It is made with an OnReading and an OnPlacement, which it calls from its own threads. Only close() blocks.
    """

    def start(self, key: str, job: Job) -> None:
        """Run a job, in place of any with the same key. The old worker's readings stop at once."""

    def stop(self, key: str) -> None: ...

    def relieve(self, key: str, relief: Relief) -> None: ...

    def close(self) -> None:
        """End every worker."""
