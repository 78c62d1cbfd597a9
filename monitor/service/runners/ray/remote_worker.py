"""One job's place in the cluster: it asks the actor for readings, and notices when none come."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.runners.ray.actor import LEASE_SECONDS, ActorReport
from monitor.service.runners.ray.cluster import RayCluster, cpu_share
from monitor.service.runners.runner import MAX_CLIP_REQUESTS, Placement

GIVE_UP_SECONDS = LEASE_SECONDS + 3
"""Seconds of silence after which an actor is replaced. Its lease is over by then; Ray itself may take a minute."""
AVOID_SECONDS = 20.0
"""How long to wait for room elsewhere before the node that went quiet may be tried again."""
RETRY_SECONDS = 0.5
STEADY_SECONDS = 30.0
MAX_PAUSE_SECONDS = 15.0
SURELY_STARTED_SECONDS = 30.0
USUALLY_STARTED_SECONDS = 5.0


class RemoteWorker:
    """One job's actor. Other threads than the runner's may use only cancel(), `job`, `relief` and `clip_requests`."""

    def __init__(self, job: Job, cluster: RayCluster, tell: Callable[[Reading | Placement], None]) -> None:
        self.job, self._cluster, self._tell = job, cluster, tell
        self.relief = Relief.NONE
        self.clip_requests: deque[ClipRequest] = deque(maxlen=MAX_CLIP_REQUESTS)
        self.predecessors: list[RemoteWorker] = []
        self.gone = False
        """The job's worker, and those before it, are known to have stopped for good."""
        self.cancelled = False
        self._telling = threading.Lock()
        self._actor: Any = None
        self._call: Future[Any] | None = None
        self._retiring = False
        self._life: str | None = None
        self._node_id: str | None = None
        self._assigned: Job | None = None
        """The job that the actor was last sent."""
        self._heard = 0
        self._placement: Placement | None = None
        self._avoiding = False
        self._since = self._next_call = self._pause = 0.0
        self._leased_at: float | None = None
        """When its lease was last renewed. None while it has no worker that may be running."""

    def cancel(self) -> None:
        """Marks the job as no longer wanted. No reading or placement of it is passed on after this returns."""
        with self._telling:
            self.cancelled = True

    def step(self, now: float, rest: float) -> Future[Any] | None:
        """Do what is due. A call that it returns should bring another step when it is done."""
        if self._call and self._call.done():
            call, self._call = self._call, None
            if self._retiring:
                if call.exception() is None:
                    self._leased_at = None
            elif call.exception() is None:
                self._receive(call.result(), now, rest)
            else:
                self._lose("died, or its node did", now)
        self.predecessors = [worker for worker in self.predecessors if not worker.gone]
        if self.cancelled:
            return self._retire(now)
        self._replace_if_due(now)
        if self._call or now < self._next_call or (self._life and self.predecessors):
            return None
        if self._life:
            self._leased_at = now
        requests = [self.clip_requests.popleft() for _ in range(len(self.clip_requests))]
        self._call = self._actor.take.remote(self._life, self._heard, self.relief, *requests).future()
        return self._call

    def _receive(self, report: ActorReport, now: float, rest: float) -> None:
        self._heard += 1
        if report.life == self._life:
            self._next_call = now + rest
        else:
            self._lose("was restarted", now)
            self._life, self._node_id, self._since, self._avoiding = report.life, report.node_id, now, False
            self._leased_at, self._next_call = None, now + self._pause
            self._assigned = None
            self._place(Placement(report.node))
        if self._assigned is not self.job and not self.cancelled:
            job = self.job
            self._cluster.assign(self._actor, job, report.node_id)
            self._assigned = job
        for reading in report.readings:
            self._report(reading)

    def _lose(self, how: str, now: float) -> None:
        """Reports a lost worker, and sets a pause so that a stream that keeps crashing does not take a whole core."""
        self._next_call = now + RETRY_SECONDS
        if self._life:
            steady = now - self._since > STEADY_SECONDS
            self._pause = 0.0 if steady else min(2 * self._pause + 0.5, MAX_PAUSE_SECONDS)
            self._life, self._since = None, now
            self._place(Placement(None, f"the monitor's worker {how}; starting another", lost=True))

    def _replace_if_due(self, now: float) -> None:
        waited = now - self._since
        if self._actor is None or (self._avoiding and waited > AVOID_SECONDS):
            self._create(now, avoid=None)
        elif self._leased_at is not None and now - self._leased_at > GIVE_UP_SECONDS:
            self._lose("or its node stopped answering", now)
            self._create(now, avoid=self._node_id)
        elif not self._life and self._leased_at is None and self._finds_no_room(waited):
            need = f"waiting for a node with {cpu_share(self.job):g} CPU free"
            self._place(Placement(None, f"the monitor has no room on its Ray cluster: {need}"))

    def _finds_no_room(self, waited: float) -> bool:
        """Guesses from the seconds waited whether the actor lacks room. Ray does not tell that from a slow start."""
        return waited > SURELY_STARTED_SECONDS or (waited > USUALLY_STARTED_SECONDS and self._cluster.is_full(self.job))

    def _create(self, now: float, avoid: str | None) -> None:
        if self._actor is not None:
            self._cluster.kill(self._actor)
        self._actor, self._avoiding = self._cluster.create(self.job, avoid), avoid is not None
        self._call, self._leased_at, self._since = None, None, now

    def _retire(self, now: float) -> Future[Any] | None:
        if self._leased_at is None or now - self._leased_at > GIVE_UP_SECONDS:
            if self._actor is not None:
                self._cluster.kill(self._actor)
            self._actor, self._call, self.gone = None, None, not self.predecessors
        elif not self._retiring:
            self._retiring, self._call = True, self._actor.retire.remote().future()
            return self._call
        return None

    def _place(self, placement: Placement) -> None:
        if placement != self._placement:
            self._placement = placement
            self._report(placement)

    def _report(self, record: Reading | Placement) -> None:
        with self._telling:
            if not self.cancelled:
                self._tell(record)
