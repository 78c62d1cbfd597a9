"""Visits each patrolled stream in its turn, and follows up the trouble that a visit finds."""

import math
from collections import Counter

from monitor.clock import Clock
from monitor.pipeline.patrol.records import Visit, VisitRequest
from monitor.service.alerts.engine import AlertEngine
from monitor.service.config.settings import PatrolLimits
from monitor.service.patrol.pool import DIED, GRACE_SECONDS, HUNG, VisitPool
from monitor.service.patrol.rounds import PatrolledStream, plan_first_visits, spread_turns
from monitor.service.patrol.watch import ContinuousWatch
from monitor.service.streams.supervisor import Supervisor

OVERDUE = "the monitor's visit to this stream is overdue"
LATE_SECONDS = 15
"""A visit may begin this late, and still end before what the last one found expires."""
RECHECK_SECONDS, ALERTING_RECHECK_SECONDS = 10, 30
"""The time between visits to a stream in trouble that has no place under watch: before its alert fires, and after."""
_LEAST_WAIT_SECONDS = 40
_LONGEST_LOOK_SECONDS = 60
_ROUTINE_VIDEO_SECONDS = 2.0
"""The one score of a routine visit stands for no more video than this, so that alone it fires no alert."""
_FAILURES_TO_ISOLATE = 2
"""A stream whose visits fail so often in a row may be what ends the workers, and gets a worker of its own."""


class Patrol:
    """Only the event loop's thread may use it. Times named `now` are monotonic seconds."""

    def __init__(self, supervisor: Supervisor, pool: VisitPool, engine: AlertEngine, clock: Clock) -> None:
        self.visits_made = 0
        self.watch = ContinuousWatch(supervisor, engine)
        self._supervisor, self._pool, self._engine, self._clock = supervisor, pool, engine, clock
        self._patrolled: dict[str, PatrolledStream] = {}
        self._set_ups: dict[str, object] = {}
        """By stream, all that its visits depend on."""
        self._began_at = clock.monotonic()
        self._turns_a_second = 0.0

    @property
    def waiting(self) -> list[PatrolledStream]:
        """The streams in trouble that have no place under watch."""
        return [each for each in self._patrolled.values() if each.needs_watch and each not in self.watch]

    def configure(self) -> None:
        """Patrols exactly those of the supervisor's streams that ask for it. One that has changed starts afresh."""
        now, streams = self._clock.monotonic(), self._supervisor.streams
        set_ups: dict[str, object] = {
            name: (stream, stream.definition.settings, stream.definition.model, self._supervisor.policy)
            for name, stream in streams.items()
            if stream.definition.is_patrolled
        }
        if set_ups == self._set_ups:
            return
        for name in [name for name in self._patrolled if set_ups.get(name) != self._set_ups[name]]:
            self.watch.end(self._patrolled.pop(name), now)
        new = {name: PatrolledStream(streams[name]) for name in set_ups if name not in self._patrolled}
        self._patrolled, self._set_ups = self._patrolled | new, set_ups
        self._turns_a_second = sum(1 / each.every_seconds for each in self._patrolled.values())
        spread_turns(self._patrolled.values(), self._began_at)
        plan_first_visits(new.values(), now)
        for each in new.values():
            if self._engine.firing(each.stream.name):
                each.recheck_at = now

    def tick(self, limits: PatrolLimits) -> None:
        """Call it once a second."""
        now = self._clock.monotonic()
        for each in self._patrolled.values():
            if each.visit and each.visit.done():
                visit, each.visit = each.visit.result(), None
                self._take(each, visit, now)
        self.watch.tick(self.waiting, limits.max_watched, now)
        due = [each for each in self._patrolled.values() if each.due_at <= now or each.recheck_at <= now]
        due = [each for each in due if each not in self.watch]
        for each in due:
            expires_at = each.due_at + LATE_SECONDS + self._deadline_seconds(each) + GRACE_SECONDS
            if now > expires_at and each.stream.trouble is None:
                self._supervisor.mark_unwatched(each.stream, OVERDUE)
        self._begin_visits([each for each in due if not each.visit], now)

    def _begin_visits(self, due: list[PatrolledStream], now: float) -> None:
        """Routine visits come first. Each kind has its own pace, so that catching up never comes in one burst."""
        routine = [each for each in due if each.due_at <= now and not each.failures]
        rechecks = [each for each in due if each.recheck_at <= now and (each.due_at > now or each.failures)]
        rechecks.sort(key=lambda each: each.recheck_at)
        alerting = [each for each in rechecks if self._engine.firing(each.stream.name)]
        unconfirmed = [each for each in rechecks if not self._engine.firing(each.stream.name)]
        usual, spare = math.ceil(self._turns_a_second), self._pool.capacity // 4
        self._begin(sorted(routine, key=lambda each: each.due_at), 2 * usual + 2, 0, now)
        self._begin(unconfirmed, usual + 2, spare, now)
        self._begin(alerting, 1, spare, now)

    def _begin(self, in_order: list[PatrolledStream], most: int, spare: int, now: float) -> None:
        """Begins up to `most` visits, and leaves `spare` places in the pool.

        A host gets no more places than stay free. So one that hangs takes half at most, and several leave some too.
        """
        if not in_order:
            return
        open_visits = Counter(each.host for each in self._patrolled.values() if each.visit)
        room = self._pool.room
        for each in in_order:
            if not most or room <= spare or self._pool.is_starting:
                return
            if open_visits[each.host] < room:
                each.visit, each.visit_began_at = self._pool.visit(self._request(each)), now
                open_visits[each.host] += 1
                most, room = most - 1, room - 1

    def _request(self, each: PatrolledStream) -> VisitRequest:
        definition = each.stream.definition
        return VisitRequest(
            definition.name,
            definition.settings,
            definition.model,
            self._supervisor.policy,
            self._deadline_seconds(each),
            self._look_seconds(each),
            each.mark,
            was_live=self._supervisor.was_live(definition.name),
        )

    def _look_seconds(self, each: PatrolledStream) -> float:
        to_confirm = min(each.seconds_to_confirm + 1, _LONGEST_LOOK_SECONDS)
        return max(each.stream.definition.settings.patrol.seconds, to_confirm)

    def _deadline_seconds(self, each: PatrolledStream) -> float:
        return max(_LEAST_WAIT_SECONDS, 3 * each.stream.definition.settings.stall_seconds) + self._look_seconds(each)

    def _take(self, each: PatrolledStream, visit: Visit, now: float) -> None:
        name, alerts = each.stream.name, each.stream.definition.alerts
        if visit.reading.monitor_fault:
            each.failures += 1
            each.needs_watch |= each.failures >= _FAILURES_TO_ISOLATE and visit.reading.reason in (DIED, HUNG)
            each.recheck_at = now + min((each.failures - 1) * RECHECK_SECONDS, each.every_seconds)
            return
        self.visits_made += 1
        scored_seconds = visit.seconds if each.needs_watch else min(visit.seconds, _ROUTINE_VIDEO_SECONDS)
        seconds = visit.seconds if visit.reading.second else now - each.visit_began_at
        self._supervisor.take_visit(each.stream, visit.reading, seconds, scored_seconds)
        each.mark, each.failures = visit.mark, 0
        each.await_next_turn(each.visit_began_at)
        firing, pending = set(self._engine.firing(name)), set(self._engine.pending(name))
        # A suspicion that a second, longer look has not confirmed is dropped until the next turn.
        suspects = (kind for kind in visit.suspects if kind not in each.suspects or kind in firing | pending)
        each.suspects = tuple(kind for kind in suspects if getattr(alerts, kind).enabled)
        is_down = visit.reading.health == "down"
        each.needs_watch = bool(is_down or each.suspects or (firing | pending) - {"unwatched"})
        if firing and (is_down or each.suspects):
            each.recheck_at = now + ALERTING_RECHECK_SECONDS
        elif each.needs_watch or firing or pending:
            each.recheck_at = now + RECHECK_SECONDS
        else:
            each.recheck_at = math.inf
