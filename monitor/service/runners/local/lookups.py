"""Answers lookups in processes on this machine, even where the streams run on a cluster."""

import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Generic, cast

from monitor.clock import REAL_CLOCK, Clock
from monitor.errors import OwnTroubleError, SourceError
from monitor.pipeline.live.blame import HELD_UP, own_trouble
from monitor.pipeline.live.hold_ups import HoldUps, cpu_wait_seconds
from monitor.service.runners.local.fork_client import Child, ForkClient
from monitor.service.runners.local.pipe import RecordPipe, socket_pair
from monitor.service.runners.lookups import Lookup, Outcome

CHILD_MODULE = "monitor.service.runners.local.lookup_child"
_TICK_SECONDS = 1.0
_HELD_UP = 1 / 3
"""A lookup that lost this share of its deadline may have failed for that reason."""


class LocalLookups:
    """Runs lookups in local processes. Their fork server starts with the first one, and loads no kernels."""

    def __init__(self, clock: Clock = REAL_CLOCK) -> None:
        self._clock = clock
        self._fork_client: ForkClient | None = None

    def open(self, question: Callable[[], Outcome]) -> Lookup[Outcome]:
        self._fork_client = self._fork_client or ForkClient(CHILD_MODULE)
        return LookupThread(question, self._fork_client, self._clock)

    def close(self) -> None:
        if self._fork_client:
            self._fork_client.close()


class LookupThread(Generic[Outcome]):
    """Keeps one process for one question, and kills it when it misses a deadline. The next attempt gets another."""

    def __init__(self, question: Callable[[], Outcome], fork_client: ForkClient, clock: Clock) -> None:
        self._question, self._fork_client, self._clock = question, fork_client, clock
        self._has_thread = False
        self._attempts: SimpleQueue[tuple[Future[Outcome], float] | None] = SimpleQueue()
        self._process: tuple[socket.socket, Child] | None = None

    def ask(self, deadline_seconds: float) -> Future[Outcome]:
        answer: Future[Outcome] = Future()
        try:
            if not self._has_thread:
                threading.Thread(target=self._run, name="lookup", daemon=True).start()
                self._has_thread = True
            self._attempts.put((answer, deadline_seconds))
        except RuntimeError as error:
            answer.set_exception(own_trouble(error) or error)
        return answer

    def close(self) -> None:
        self._attempts.put(None)
        if process := self._process:
            with suppress(OSError):
                process[0].shutdown(socket.SHUT_RDWR)  # ends an attempt that is still waiting

    def _run(self) -> None:
        for answer, deadline_seconds in iter(self._attempts.get, None):
            outcome = self._attempt(deadline_seconds)
            if isinstance(outcome, SourceError):
                answer.set_exception(outcome)
            else:
                answer.set_result(outcome)
        self._end_process()

    def _attempt(self, deadline_seconds: float) -> Outcome | SourceError:
        try:
            connection, child = self._process or self._start_process()
            return self._await_answer(connection, child, deadline_seconds)
        except (EOFError, OSError) as error:
            self._end_process()
            return own_trouble(error) or OwnTroubleError("the monitor's worker was lost while reading it")

    def _await_answer(self, connection: socket.socket, child: Child, deadline_seconds: float) -> Outcome | SourceError:
        hold_ups = HoldUps(self._clock, lambda: {child.pid: cpu_wait_seconds(child.pid)})
        deadline, pipe = self._clock.monotonic() + deadline_seconds, RecordPipe(connection)
        outcome: Outcome | SourceError | None = None
        pipe.send("ask")
        while outcome is None and (left := deadline - self._clock.monotonic()) > 0:
            connection.settimeout(min(left, _TICK_SECONDS))
            hold_ups.expect_tick(_TICK_SECONDS)
            with suppress(TimeoutError):
                outcome = cast(Outcome | SourceError, pipe.receive())
            hold_ups.take_pause()
            hold_ups.tick()
        if outcome is None:
            self._end_process()
            outcome = SourceError(f"it did not arrive whole within {deadline_seconds:g} s")
        if type(outcome) is SourceError and hold_ups.lost_within(deadline_seconds) >= _HELD_UP * deadline_seconds:
            return OwnTroubleError(HELD_UP)
        return outcome

    def _start_process(self) -> tuple[socket.socket, Child]:
        ours, theirs = socket_pair()
        try:
            self._process = ours, self._fork_client.start(theirs).result()
        except OSError:
            ours.close()
            raise
        RecordPipe(ours).send(self._question)
        return self._process

    def _end_process(self) -> None:
        if self._process:
            (connection, child), self._process = self._process, None
            connection.close()
            self._fork_client.end(child).result()
