"""The few long-lived workers that make all visits. One that dies or misses a deadline is replaced."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field, replace

from monitor.clock import Clock
from monitor.ingest.network.secrets import masks_in
from monitor.pipeline.patrol.records import Visit, VisitRequest, failed_visit
from monitor.service.runners.runner import VISITS_A_WORKER, Visitor

log = logging.getLogger(__name__)
GRACE_SECONDS = 5
"""A worker whose answer is this much later than the visit's deadline has hung."""
START_SECONDS = 90
IDLE_SECONDS = 60
VISITS_A_LIFE = 2000
"""A worker is replaced after so many visits, which frees any thread or memory that FFmpeg has kept."""
DIED = "the monitor's worker died during the visit"
HUNG = "the monitor's worker did not finish the visit in time"
NOT_STARTED = "the monitor's worker for visits could not be started"


@dataclass(slots=True)
class _OpenVisit:
    request: VisitRequest
    answer: Future[Visit]
    seconds: int = 0
    """For how many ticks a ready worker has had it."""


@dataclass(slots=True)
class _PoolWorker:
    visitor: Visitor
    visits: list[_OpenVisit] = field(default_factory=list)
    asked: int = 0
    starting_seconds: int = 0
    idle_seconds: int = 0
    is_retiring: bool = False
    """The worker gets no new visits, and is killed once its others are over."""


class VisitPool:
    """Only the event loop's thread may use it. Time is counted in ticks, so a pause of the service blames no worker."""

    def __init__(self, start_visitor: Callable[[], Visitor], size: Callable[[], int], clock: Clock) -> None:
        self._start_visitor, self._size, self._clock = start_visitor, size, clock
        self._workers: list[_PoolWorker] = []

    @property
    def capacity(self) -> int:
        return self._size() * VISITS_A_WORKER

    @property
    def room(self) -> int:
        """How many more visits may run now."""
        return max(self.capacity - sum(map(_running, self._workers)), 0)

    @property
    def is_starting(self) -> bool:
        """Workers have been started, and none is ready. Visits that are asked for now would all begin at once."""
        usable = self._usable()
        return bool(usable) and not any(worker.visitor.is_ready for worker in usable)

    def prepare(self) -> bool:
        """Starts a worker if there is none. Returns whether one is ready. Raises OSError or RuntimeError."""
        if not self._usable():
            self._workers.append(_PoolWorker(self._start_visitor()))
        return any(worker.visitor.is_ready for worker in self._usable())

    def visit(self, request: VisitRequest) -> Future[Visit]:
        """The future always gets a Visit, from any thread. The monitor's own trouble is one with `monitor_fault`."""
        request = replace(request, masks=masks_in(request.settings.url))
        opened = _OpenVisit(request, Future())
        try:
            worker = self._choose()
            worker.visitor.visit(request).add_done_callback(lambda done: self._pass_on(done, opened))
        except (OSError, RuntimeError) as error:
            log.error("%s: %s", NOT_STARTED, error)
            self._fail(opened, NOT_STARTED)
            return opened.answer
        worker.visits.append(opened)
        worker.asked, worker.idle_seconds = worker.asked + 1, 0
        worker.is_retiring |= worker.asked >= VISITS_A_LIFE
        return opened.answer

    def tick(self) -> None:
        """Call it once a second."""
        for worker in list(self._workers):
            self._check(worker)
            worker.visits = [visit for visit in worker.visits if not visit.answer.done()]
            worker.idle_seconds = 0 if worker.visits else worker.idle_seconds + 1
            if not worker.visits and (worker.is_retiring or worker.idle_seconds > IDLE_SECONDS):
                self._workers.remove(worker)
                worker.visitor.close()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().visitor.close()

    def _usable(self) -> list[_PoolWorker]:
        return [worker for worker in self._workers if not (worker.is_retiring or worker.visitor.is_lost)]

    def _choose(self) -> _PoolWorker:
        """The least busy worker that is ready. Another is started when all are busy."""
        usable = self._usable()[: self._size()]
        if len(usable) < self._size() and all(map(_running, usable)):
            usable.append(_PoolWorker(self._start_visitor()))
            self._workers.append(usable[-1])
        with_room = [worker for worker in usable if _running(worker) < VISITS_A_WORKER] or usable
        return min(with_room, key=lambda worker: (not worker.visitor.is_ready, _running(worker)))

    def _check(self, worker: _PoolWorker) -> None:
        if worker.visitor.is_lost:
            self._give_up(worker, worker.visits, DIED if worker.visitor.is_ready else NOT_STARTED)
        elif not worker.visitor.is_ready:
            worker.starting_seconds += 1
            if worker.starting_seconds > START_SECONDS:
                self._give_up(worker, worker.visits, NOT_STARTED)
        else:
            for visit in worker.visits:
                visit.seconds += 1
                if not visit.answer.done() and visit.seconds > visit.request.deadline_seconds + GRACE_SECONDS:
                    self._give_up(worker, [visit], HUNG)

    def _give_up(self, worker: _PoolWorker, visits: list[_OpenVisit], reason: str) -> None:
        log.error("%s: %s", ", ".join(visit.request.stream for visit in visits) or "patrol", reason)
        worker.is_retiring = True
        for visit in visits:
            self._fail(visit, reason)

    def _pass_on(self, done: Future[Visit], opened: _OpenVisit) -> None:
        if done.exception() is None:  # otherwise the worker is lost, which the next tick finds
            with suppress(InvalidStateError):
                opened.answer.set_result(done.result())

    def _fail(self, opened: _OpenVisit, reason: str) -> None:
        with suppress(InvalidStateError):  # the answer has just come, or is no longer wanted
            opened.answer.set_result(failed_visit(opened.request, self._clock.unix(), reason))


def _running(worker: _PoolWorker) -> int:
    return sum(not visit.answer.done() for visit in worker.visits)
