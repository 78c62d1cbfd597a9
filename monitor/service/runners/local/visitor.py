"""A process on this machine that makes visits, as the service sees it."""

import itertools
import socket
import threading
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, cast

from monitor.pipeline.patrol.records import Visit, VisitRequest
from monitor.service.runners.local.fork_client import ForkClient
from monitor.service.runners.local.pipe import RecordPipe, socket_pair

MAKE_VISITS = "make visits"
"""The first record for a child that is to make visits, in place of a Job."""


class NumberedRequest(NamedTuple):
    number: int
    model_number: int
    request: VisitRequest
    """Its `model` is empty if the process has had that model before."""


class NumberedVisit(NamedTuple):
    number: int
    visit: Visit


class LocalVisitor:
    def __init__(self, fork_client: ForkClient) -> None:
        """Raises OSError or RuntimeError if the service lacks the descriptors or the threads."""
        self.is_ready = self.is_lost = False
        self._fork_client = fork_client
        self._connection, theirs = socket_pair()
        self._pipe = RecordPipe(self._connection)
        self._sender = ThreadPoolExecutor(1, "visit-sender")
        """Sending blocks while the process hangs."""
        self._numbers = itertools.count()
        self._model_numbers: dict[bytes, int] = {}
        self._waiting: dict[int, Future[Visit]] = {}
        self._sender.submit(self._pipe.send, MAKE_VISITS)
        threading.Thread(target=self._run, args=(theirs,), name="visitor", daemon=True).start()

    def visit(self, request: VisitRequest) -> Future[Visit]:
        number, is_known = next(self._numbers), request.model in self._model_numbers
        model_number = self._model_numbers.setdefault(request.model, len(self._model_numbers))
        answer = self._waiting[number] = Future()
        sent = replace(request, model=b"") if is_known else request
        self._sender.submit(self._pipe.send, NumberedRequest(number, model_number, sent))
        return answer

    def close(self) -> None:
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)
        self._sender.shutdown(wait=False, cancel_futures=True)

    def _run(self, theirs: socket.socket) -> None:
        child = None
        with self._connection, suppress(Exception):  # the process has gone, or what it sent is no record
            child = self._fork_client.start(theirs).result()
            self.is_ready = bool(self._pipe.receive())
            while True:
                number, visit = cast(NumberedVisit, self._pipe.receive())
                with suppress(InvalidStateError):
                    self._waiting.pop(number).set_result(visit)
        self.is_lost = True
        if child:
            with suppress(RuntimeError):  # the service is stopping, which ends every child
                self._fork_client.end(child)
