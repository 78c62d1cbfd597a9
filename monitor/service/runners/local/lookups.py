"""Answers lookups in processes on this machine, even where the streams run on a cluster."""

import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Generic, cast

from monitor.errors import SourceError
from monitor.service.runners.local.fork_client import Child, ForkClient
from monitor.service.runners.local.pipe import RecordPipe
from monitor.service.runners.lookups import Lookup, Outcome

CHILD_MODULE = "monitor.service.runners.local.lookup_child"


class LocalLookups:
    """Runs lookups in local processes. Their fork server starts with the first one, and loads no kernels."""

    def __init__(self) -> None:
        self._fork_client: ForkClient | None = None

    def open(self, question: Callable[[], Outcome]) -> Lookup[Outcome]:
        self._fork_client = self._fork_client or ForkClient(CHILD_MODULE)
        lookup = LookupThread(question, self._fork_client)
        lookup.start()
        return lookup

    def close(self) -> None:
        if self._fork_client:
            self._fork_client.close()


class LookupThread(threading.Thread, Generic[Outcome]):
    """Keeps one process for one question, and kills it when it misses a deadline. The next attempt gets another."""

    def __init__(self, question: Callable[[], Outcome], fork_client: ForkClient) -> None:
        super().__init__(name="lookup", daemon=True)
        self._question, self._fork_client = question, fork_client
        self._attempts: SimpleQueue[tuple[Future[Outcome], float] | None] = SimpleQueue()
        self._process: tuple[socket.socket, Child] | None = None

    def ask(self, deadline_seconds: float) -> Future[Outcome]:
        answer: Future[Outcome] = Future()
        self._attempts.put((answer, deadline_seconds))
        return answer

    def close(self) -> None:
        self._attempts.put(None)
        if process := self._process:
            with suppress(OSError):
                process[0].shutdown(socket.SHUT_RDWR)  # ends an attempt that is still waiting

    def run(self) -> None:
        for answer, deadline_seconds in iter(self._attempts.get, None):
            outcome = self._attempt(deadline_seconds)
            if isinstance(outcome, SourceError):
                answer.set_exception(outcome)
            else:
                answer.set_result(outcome)
        self._end_process()

    def _attempt(self, deadline_seconds: float) -> Outcome | SourceError:
        try:
            connection = self._process[0] if self._process else self._start_process()
            connection.settimeout(deadline_seconds)  # the process sends nothing until it has the whole answer
            pipe = RecordPipe(connection)
            pipe.send("ask")
            return cast(Outcome | SourceError, pipe.receive())
        except TimeoutError:
            failure = f"it did not arrive whole within {deadline_seconds:g} s"
        except (EOFError, OSError):
            failure = "the monitor's worker was lost while reading it"
        self._end_process()
        return SourceError(failure)

    def _start_process(self) -> socket.socket:
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                self._process = ours, self._fork_client.start(theirs)
            except OSError:
                ours.close()
                raise
        RecordPipe(ours).send(self._question)
        return ours

    def _end_process(self) -> None:
        if self._process:
            (connection, child), self._process = self._process, None
            connection.close()
            self._fork_client.end(child)
