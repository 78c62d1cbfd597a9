"""Keeps one process running for each job."""

import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import cast

from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.local.channel import Channel
from monitor.service.local.forker import CHECK_SECONDS, Child, Forker, is_stopped
from monitor.service.runner import OnPlacement, OnReading, Placement

NODE = socket.gethostname()
HUNG_SECONDS = 14
START_SECONDS = 60
STOP_SECONDS = 2
STEADY_SECONDS = 30
"""A worker that lasted this long is not in a crash loop."""
LONGEST_PAUSE_SECONDS = 15


class LocalRunner:
    def __init__(self, on_reading: OnReading, on_placement: OnPlacement) -> None:
        self._on_reading = on_reading
        self._on_placement = on_placement
        self._forker = Forker()
        self._keepers: dict[str, Keeper] = {}
        self._leaving: list[Keeper] = []

    def start(self, key: str, job: Job) -> None:
        self.stop(key)
        # A stream may have moved between jobs, and its old worker may hold a port that the new one needs.
        earlier = [old for old in self._leaving if old.key == key or old.job.streams.keys() & job.streams.keys()]
        self._keepers[key] = keeper = Keeper(key, job, earlier, self._forker, partial(self._tell, key))
        keeper.start()

    def stop(self, key: str) -> None:
        if keeper := self._keepers.pop(key, None):
            keeper.dismiss()
            self._leaving = [*filter(Keeper.is_alive, self._leaving), keeper]

    def relieve(self, key: str, relief: Relief) -> None:
        if keeper := self._keepers.get(key):
            keeper.relief = relief

    def close(self) -> None:
        for key in list(self._keepers):
            self.stop(key)
        deadline = time.monotonic() + STOP_SECONDS
        for keeper in self._leaving:
            keeper.join(max(deadline - time.monotonic(), 0))
        self._forker.close()
        for keeper in self._leaving:
            keeper.join()

    def _tell(self, key: str, record: Reading | Placement) -> None:
        if isinstance(record, Reading):
            self._on_reading(record)
        else:
            self._on_placement(key, record)


class Keeper(threading.Thread):
    """One job's thread: it passes on its worker's readings, and replaces a worker that dies or hangs."""

    def __init__(
        self, key: str, job: Job, earlier: list["Keeper"], forker: Forker, tell: Callable[[Reading | Placement], None]
    ) -> None:
        super().__init__(name=f"keeper {key}", daemon=True)
        self.key = key
        self.job = job
        self.relief = Relief.NONE
        self._earlier = earlier
        self._forker = forker
        self._tell = tell
        self._dismissed = threading.Event()
        self._reporting = threading.Lock()
        self._connection: socket.socket | None = None

    def dismiss(self) -> None:
        with self._reporting:
            self._dismissed.set()
            if self._connection:
                with suppress(OSError):
                    self._connection.shutdown(socket.SHUT_WR)

    def run(self) -> None:
        while self._earlier:
            self._earlier.pop().join()
        pause = 0.0
        while not self._dismissed.wait(pause):
            began = time.monotonic()
            try:
                ending = self._run_one_process()
            except OSError as error:
                ending = f"could not be started: {error.strerror}"
            self._report(Placement(None, f"the monitor's worker {ending}; starting another", lost=True))
            steady = time.monotonic() - began > STEADY_SECONDS
            pause = 0.0 if steady else min(2 * pause + 0.5, LONGEST_PAUSE_SECONDS)

    def _report(self, record: Reading | Placement) -> None:
        with self._reporting:
            if not self._dismissed.is_set():
                self._tell(record)

    def _run_one_process(self) -> str:
        """Returns how it ended."""
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                child = self._forker.start(theirs)
            self._connection = ours
            try:
                self._report(Placement(NODE))
                hang = self._relay(ours, child)
            except (EOFError, OSError):
                hang = None
            finally:
                with self._reporting:
                    self._connection = None
                status = self._forker.end(child)
        return hang or (f"died ({signal.strsignal(-status)})" if status < 0 else f"exited with status {status}")

    def _relay(self, connection: socket.socket, child: Child) -> str:
        """Returns how it hung. Raises EOFError when it ends."""
        if self._dismissed.is_set():
            return "was dismissed"
        channel = Channel(connection)
        connection.settimeout(START_SECONDS)
        channel.send(self.job)
        connection.settimeout(CHECK_SECONDS)
        patience, relief = START_SECONDS, Relief.NONE
        while patience > 0:
            if relief != self.relief:
                channel.send(relief := self.relief)
            try:
                self._report(cast(Reading, channel.receive()))
                patience = HUNG_SECONDS
            except TimeoutError:
                patience -= CHECK_SECONDS
                if self._dismissed.is_set() or is_stopped(child.pid):
                    return "was stopped by a signal"
        return "stopped answering"
