"""When each patrolled stream's turn comes. Times are monotonic seconds."""

import math
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from monitor.ingest.sources.segmented.progress.visit import PlaylistMark
from monitor.pipeline.patrol.records import Visit
from monitor.service.streams.stream import MonitoredStream

FIRST_GAP_SECONDS = 0.5
"""New streams get their first visits this far apart, unless their turns come sooner."""
_LEAST_SHARE = 0.05
"""A turn that comes within this share of a round after a visit is left out."""


@dataclass(slots=True, eq=False)
class PatrolledStream:
    """What the patrol remembers of one stream from visit to visit."""

    stream: MonitoredStream
    host: str = field(init=False)
    """The URL's host and port."""
    turn_at: float = 0.0
    """One of the stream's turns. The others lie whole rounds from it."""
    due_at: float = math.inf
    """When the next routine visit should begin. It stays until a visit has told something."""
    recheck_at: float = math.inf
    """When to look again between turns, because the stream or its last visit is in trouble."""
    visit: Future[Visit] | None = None
    visit_began_at: float = 0.0
    mark: PlaylistMark | None = None
    failures: int = 0
    """Visits in a row that the monitor's own trouble has spoilt."""
    suspects: tuple[str, ...] = ()
    """The faults that the last visit could not rule out, and that have an alert."""
    needs_watch: bool = False

    def __post_init__(self) -> None:
        url = self.stream.definition.settings.url
        self.host = urlsplit(url).netloc.rpartition("@")[2].lower() if "://" in url else ""

    @property
    def every_seconds(self) -> float:
        return self.stream.definition.settings.patrol.every_seconds

    @property
    def seconds_to_confirm(self) -> float:
        """For how long the suspected faults must last to be faults."""
        faults = self.stream.definition.settings.faults
        return max((getattr(getattr(faults, kind), "seconds", 0.0) for kind in self.suspects), default=0.0)

    def next_turn(self, now: float) -> float:
        return now + (self.turn_at - now) % self.every_seconds

    def await_next_turn(self, seen_at: float) -> None:
        self.due_at = self.next_turn(seen_at + _LEAST_SHARE * self.every_seconds)


def spread_turns(patrolled: Iterable[PatrolledStream], began_at: float) -> None:
    """Spaces the turns evenly through each round, and each host's turns evenly among them."""
    rounds: dict[float, dict[str, list[PatrolledStream]]] = defaultdict(lambda: defaultdict(list))
    for each in patrolled:
        rounds[each.every_seconds][each.host].append(each)
    for seconds, hosts in rounds.items():
        shares = {
            each: (place + (number + 0.5) / len(hosts)) / len(of_host)
            for number, of_host in enumerate(hosts.values())
            for place, each in enumerate(of_host)
        }
        for place, each in enumerate(sorted(shares, key=shares.__getitem__)):
            each.turn_at = began_at + seconds * place / len(shares)


def plan_first_visits(new: Iterable[PatrolledStream], now: float) -> None:
    for place, each in enumerate(sorted(new, key=lambda each: each.next_turn(now))):
        each.due_at = min(each.next_turn(now), now + place * FIRST_GAP_SECONDS)
