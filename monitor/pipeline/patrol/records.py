"""The records that cross between the service and a worker that makes visits."""

from dataclasses import dataclass, field

from monitor.ingest.settings import HostPolicy
from monitor.ingest.sources.segmented.progress.visit import PlaylistMark
from monitor.pipeline.records import Reading, StreamSettings


@dataclass(frozen=True)
class VisitRequest:
    stream: str
    settings: StreamSettings
    model: bytes = field(repr=False)
    """The content of the model's file."""
    policy: HostPolicy
    deadline_seconds: float
    """The visit ends after this long, with what it has seen."""
    seconds: float = 4.0
    """How much video to look at."""
    last: PlaylistMark | None = None
    """The last visit's mark. Without one, a visit to HLS or DASH waits for the playlist to grow."""
    was_live: bool = False
    """The stream has been live, so a recording at its URL is what it left behind."""
    masks: dict[str, str] = field(default_factory=dict, repr=False)
    """As `Job.masks`. The pool fills it in."""


@dataclass(frozen=True)
class Visit:
    """What one visit found."""

    reading: Reading
    """The stream at the visit's end. Its one Second covers all the video that was seen, and its counters start at 0."""
    seconds: float = 0.0
    """How much video was seen."""
    mark: PlaylistMark | None = None
    suspects: tuple[str, ...] = ()
    """The kinds of fault that were there throughout, though perhaps too briefly to count as faults."""


def failed_visit(request: VisitRequest, at: float, reason: str) -> Visit:
    """A visit that says nothing of the stream, because of the monitor's own trouble. `at` is Unix time."""
    return Visit(Reading(request.stream, at, "connecting", reason, monitor_fault=True), mark=request.last)
