"""One worker's process, from its fork to its end, as the runner's thread sees it. Nothing here blocks."""

import selectors
import signal
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from socket import SHUT_WR
from typing import NamedTuple, cast

from monitor.pipeline.records import Reading
from monitor.service.runners.local.fork_client import ForkClient, is_stopped
from monitor.service.runners.local.pipe import RecordPipe, framed, socket_pair

HUNG_SECONDS = 14
START_SECONDS = 60
STOP_SECONDS = 2
_QUIET_SECONDS = 2
"""Seconds without a reading after which a worker is checked for having been stopped."""


class Machinery(NamedTuple):
    """What all of a runner's processes share."""

    fork_client: ForkClient
    selector: selectors.BaseSelector
    wake: Callable[[], None]
    """Has the runner's thread take another step soon. Any thread may call it."""


class WorkerProcess:
    def __init__(self, machinery: Machinery, on_reading: Callable[[Reading], None]) -> None:
        """Asks for the fork. Raises OSError if the service lacks the means."""
        self.has_reported = False
        self.ending: str | None = None
        """How the process ended, in words. None until it is gone."""
        self._machinery, self._on_reading = machinery, on_reading
        self._connection, theirs = socket_pair()
        self._connection.setblocking(False)
        self._pipe, self._unsent = RecordPipe(self._connection), bytearray()
        self._silent = 0.0
        self._seen_stopped = False
        self._dismissed_for: float | None = None
        self._hang: str | None = None
        self._status: Future[int] | None = None
        self._is_open = True
        try:
            self._child = machinery.fork_client.start(theirs)
            machinery.selector.register(self._connection, selectors.EVENT_READ, self._exchange)
        except OSError:
            self._connection.close()
            raise
        self._child.add_done_callback(lambda _: machinery.wake())

    def send(self, record: object) -> None:
        if self._is_open and self._dismissed_for is None:
            self._unsent += framed(record)
            self._listen_for(selectors.EVENT_READ | selectors.EVENT_WRITE)

    def dismiss(self) -> None:
        """Asks the worker to end. It is killed if it has not done so in STOP_SECONDS."""
        if self._is_open and self._dismissed_for is None:
            self._dismissed_for = 0.0
            self._listen_for(selectors.EVENT_READ)
            with suppress(OSError):
                self._connection.shutdown(SHUT_WR)

    def step(self, seconds: float) -> None:
        """Does what is due, `seconds` after the last step."""
        if not self._child.done():
            return
        if error := self._child.exception():
            self.close()
            self.ending = f"could not be started: {getattr(error, 'strerror', None) or type(error).__name__}"
            return
        if self._is_open and (hang := self._find_hang(seconds)):
            self._hang = hang
            self.close()
        if not self._is_open and self._status is None:
            self._status = self._machinery.fork_client.end(self._child.result())
            self._status.add_done_callback(lambda _: self._machinery.wake())
        if self._status and self._status.done():
            self.ending = self._hang or _in_words(self._status.result())

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._machinery.selector.unregister(self._connection)
            self._connection.close()

    def _find_hang(self, seconds: float) -> str | None:
        if self._dismissed_for is not None:
            self._dismissed_for += seconds
            return "was dismissed" if self._dismissed_for > STOP_SECONDS else None
        before, self._silent = self._silent, self._silent + seconds
        if self._silent >= _QUIET_SECONDS and int(self._silent) > int(before):
            # A machine's processes do not all resume at once, so one look is not enough.
            was_stopped, self._seen_stopped = self._seen_stopped, is_stopped(self._child.result().pid)
            if was_stopped and self._seen_stopped:
                return "was stopped by a signal"
        return "stopped answering" if self._silent > (HUNG_SECONDS if self.has_reported else START_SECONDS) else None

    def _exchange(self, events: int) -> None:
        """Writes and reads what the socket is ready for."""
        try:
            if events & selectors.EVENT_WRITE:
                del self._unsent[: self._connection.send(self._unsent)]
                if not self._unsent:
                    self._listen_for(selectors.EVENT_READ)
            if events & selectors.EVENT_READ:
                for record in self._pipe.receive_ready():
                    self._take(cast(Reading, record))
        except BlockingIOError:
            pass
        except Exception:  # the worker has hung up, or what it sent is no record
            self.close()
            self._machinery.wake()

    def _take(self, reading: Reading) -> None:
        if not self.has_reported:
            self._machinery.wake()  # the next worker may start
        self.has_reported, self._silent, self._seen_stopped = True, 0.0, False
        self._on_reading(reading)

    def _listen_for(self, events: int) -> None:
        self._machinery.selector.modify(self._connection, events, self._exchange)


def _in_words(status: int) -> str:
    return f"died ({signal.strsignal(-status)})" if status < 0 else f"exited with status {status}"
