"""Keeps patrolled streams that are in trouble under continuous watch, a bounded number at once."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from monitor.pipeline.records import Relief
from monitor.service.alerts.engine import AlertEngine
from monitor.service.patrol.rounds import PatrolledStream
from monitor.service.streams.supervisor import Supervisor

WELL_SECONDS = 20
"""A watch ends once the stream has been well for this long, on top of the time that a suspected fault needs."""
OVERLOAD_REST_SECONDS = 120
"""After overload control has ended a watch, no new one begins for this long."""


@dataclass(slots=True)
class _Watched:
    patrolled: PatrolledStream
    well_seconds: int = 0


class ContinuousWatch:
    """Times named `now` are monotonic seconds. A stream with no place here is visited again and again instead."""

    def __init__(self, supervisor: Supervisor, engine: AlertEngine) -> None:
        self._supervisor, self._engine = supervisor, engine
        self._watched: dict[str, _Watched] = {}
        """By name, oldest first."""
        self._resting_until = -math.inf

    def __contains__(self, patrolled: PatrolledStream) -> bool:
        return patrolled.stream.name in self._watched

    def __len__(self) -> int:
        return len(self._watched)

    def tick(self, waiting: Iterable[PatrolledStream], most: int, now: float) -> None:
        """Ends the watches that are over, and gives places to those `waiting`. Call it once a second."""
        for watched in list(self._watched.values()):
            self._check(watched, now)
        while len(self._watched) > most:
            self.end(next(reversed(self._watched.values())).patrolled, now)
        if now < self._resting_until:
            return
        places = Counter(watched.patrolled.host for watched in self._watched.values())
        for patrolled in sorted(waiting, key=self._has_alert):  # trouble that is not yet confirmed comes first
            if len(self._watched) < most or self._make_room(patrolled.host, places, now):
                places[patrolled.host] += 1
                self._watched[patrolled.stream.name] = _Watched(patrolled)
                patrolled.visit = None
                self._supervisor.start_watch(patrolled.stream.name)

    def end(self, patrolled: PatrolledStream, now: float) -> None:
        """Hands the stream back to visits. Unless it is well, the next is due at once."""
        if self._watched.pop(patrolled.stream.name, None):
            self._supervisor.end_watch(patrolled.stream.name)
            patrolled.await_next_turn(now)
            patrolled.recheck_at = now if patrolled.needs_watch else math.inf

    def _check(self, watched: _Watched, now: float) -> None:
        patrolled, stream = watched.patrolled, watched.patrolled.stream
        is_calm = not (self._engine.firing(stream.name) or self._engine.pending(stream.name))
        is_well = is_calm and (stream.second is not None or stream.state == "ended")
        watched.well_seconds = watched.well_seconds + 1 if is_well else 0
        if watched.well_seconds >= WELL_SECONDS + patrolled.seconds_to_confirm:
            patrolled.needs_watch, patrolled.suspects, patrolled.failures = False, (), 0
            self.end(patrolled, now)
        elif stream.relief == Relief.UNWATCHED:
            self._resting_until = now + OVERLOAD_REST_SECONDS
            self.end(patrolled, now)
        elif not self._supervisor.has_job(stream.name):  # its settings have changed
            self.end(patrolled, now)

    def _make_room(self, host: str, places: Counter[str], now: float) -> bool:
        """Takes a place from the host that has the most, if that is fairer. So one dead origin never keeps them all."""
        greediest = max(places, key=places.__getitem__, default=host)
        if places[greediest] <= places[host] + 1:
            return False
        of_host = [watched.patrolled for watched in self._watched.values() if watched.patrolled.host == greediest]
        self.end(max(of_host, key=self._has_alert), now)
        places[greediest] -= 1
        return True

    def _has_alert(self, patrolled: PatrolledStream) -> bool:
        return bool(self._engine.firing(patrolled.stream.name))
