"""Keeps one process running for each job."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import cast

import psutil

from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.local.channel import Channel
from monitor.service.runner import OnPlacement, OnReading, Placement

NODE = socket.gethostname()
CHECK_SECONDS = 2
HUNG_SECONDS = 14
START_SECONDS = 180
"""Many workers that start at once share the cores."""
STOP_SECONDS = 2
STEADY_SECONDS = 30
"""A worker that lasted this long is not in a crash loop."""
LONGEST_PAUSE_SECONDS = 15
SMALL_PROCESS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "MALLOC_ARENA_MAX": "2",
}


class LocalRunner:
    def __init__(self, on_reading: OnReading, on_placement: OnPlacement) -> None:
        self._on_reading = on_reading
        self._on_placement = on_placement
        self._keepers: dict[str, Keeper] = {}
        self._leaving: list[Keeper] = []

    def start(self, key: str, job: Job) -> None:
        self.stop(key)
        # A stream may have moved between jobs, and its old worker may hold a port that the new one needs.
        earlier = [old for old in self._leaving if old.key == key or old.job.streams.keys() & job.streams.keys()]
        self._keepers[key] = keeper = Keeper(key, job, earlier, self._on_reading, self._on_placement)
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
        for keeper in self._leaving:
            keeper.join()


class Keeper(threading.Thread):
    """One job's thread. It outlives each process that it starts: Linux ties a child's life to the starting thread."""

    def __init__(
        self, key: str, job: Job, earlier: list["Keeper"], on_reading: OnReading, on_placement: OnPlacement
    ) -> None:
        super().__init__(name=f"keeper {key}", daemon=True)
        self.key = key
        self.job = job
        self.relief = Relief.NONE
        self._earlier = earlier
        self._on_reading = on_reading
        self._on_placement = on_placement
        self._dismissed = threading.Event()
        self._reporting = threading.Lock()
        self._connection: socket.socket | None = None

    def dismiss(self) -> None:
        with self._reporting:
            self._dismissed.set()
            if self._connection:
                with suppress(OSError):
                    self._connection.shutdown(socket.SHUT_RDWR)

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
            if self._dismissed.is_set():
                return
            if isinstance(record, Reading):
                self._on_reading(record)
            else:
                self._on_placement(self.key, record)

    def _run_one_process(self) -> str:
        """Returns how it ended."""
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                process = spawn(theirs)
            self._connection = ours
            try:
                self._report(Placement(NODE))
                return self._relay(ours, process)
            except TimeoutError:
                return "never started"
            except (EOFError, OSError):
                with suppress(subprocess.TimeoutExpired):
                    return describe_exit(process.wait(STOP_SECONDS))
                return "stopped answering"
            finally:
                process.kill()
                process.wait()
                with self._reporting:
                    self._connection = None

    def _relay(self, connection: socket.socket, process: subprocess.Popen) -> str:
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
                with suppress(psutil.Error):
                    if psutil.Process(process.pid).status() == psutil.STATUS_STOPPED:
                        return "was stopped by a signal"
        return "stopped answering"


def spawn(connection: socket.socket) -> subprocess.Popen:
    # The worker parses untrusted video, and has no use for the service's tokens.
    environment = {name: value for name, value in os.environ.items() if not name.upper().startswith("CHIPQA_")}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "monitor.service.local.child", str(connection.fileno()), str(os.getpid())],
        pass_fds=[connection.fileno()],
        stdin=subprocess.DEVNULL,
        env=environment | SMALL_PROCESS,
        process_group=0,  # Ctrl-C and hang-ups are for the service
    )


def describe_exit(status: int) -> str:
    return f"died ({signal.strsignal(-status)})" if status < 0 else f"exited with status {status}"
