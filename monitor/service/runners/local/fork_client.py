"""The service's end of the fork server: it starts and ends workers."""

import errno
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import psutil

from monitor.service.runners.local.pipe import FORK, NUMBER

CHECK_SECONDS = 2
SMALL_PROCESS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMPY_MADVISE_HUGEPAGE": "0",  # bands touch only a part of each work array
    "MALLOC_ARENA_MAX": "2",
    # Segments and pictures go back to the system when freed, and the analysis's small arrays do not.
    "MALLOC_MMAP_THRESHOLD_": str(1 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 20),
}


class ForkServer:
    """A running fork_server.py, whose children run the `work` of `child_module`."""

    def __init__(self, child_module: str) -> None:
        # Workers parse untrusted video, and have no use for the service's tokens.
        environment = {name: value for name, value in os.environ.items() if not name.upper().startswith("CHIPQA_")}
        self._requests, theirs = socket.socketpair()
        self._requests.settimeout(CHECK_SECONDS)
        with theirs:
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "monitor.service.runners.local.fork_server",
                    str(theirs.fileno()),
                    str(os.getpid()),
                    child_module,
                ],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=environment | SMALL_PROCESS,
                # Ctrl-C and hang-ups are for the service. Linux also shares the CPU out by session where it can,
                # so that all the workers together weigh no more than the service.
                start_new_session=True,
            )

    def ask(self, request: int, descriptors: Sequence[int] = ()) -> int:
        """Sends the fork server a request, and returns its answer. Raises OSError if it is dead or stopped."""
        with suppress(OSError):
            socket.send_fds(self._requests, [NUMBER.pack(request)], descriptors)
            was_stopped = False  # a machine's processes do not all resume at once, so one look is not enough
            while True:
                stopped = is_stopped(self.process.pid)
                if stopped and was_stopped:
                    break
                was_stopped = stopped
                with suppress(TimeoutError):
                    if answer := self._requests.recv(NUMBER.size):
                        return NUMBER.unpack(answer)[0]
                    break
        self.kill()
        raise OSError(0, "the process that starts workers has died")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self._requests.close()


@dataclass(frozen=True, slots=True)
class Child:
    pid: int
    server: ForkServer


class ForkClient:
    """Starts and ends workers for any thread. It has its own, as Linux ends a child with the thread that started it."""

    def __init__(self, child_module: str) -> None:
        """`child_module` names a module with `preload` and `work`, such as child.py."""
        self._child_module = child_module
        self._thread = ThreadPoolExecutor(1, "forker")
        self._server: ForkServer | None = None
        self._lock = threading.Lock()
        self._closed = False
        with suppress(RuntimeError):  # no thread is to be had now, and start() tries again
            self._thread.submit(self._living_server)  # so that it is ready by the first stream

    def start(self, connection: socket.socket) -> Future[Child]:
        """Forks a worker that talks over `connection`, and closes that here. The future may hold an OSError."""
        try:
            return self._thread.submit(self._start, connection)
        except RuntimeError:
            connection.close()
            raise OSError(errno.EAGAIN, "no thread can be started") from None

    def end(self, child: Child) -> Future[int]:
        """Kills the worker if it still runs. Gives its exit status, or minus the signal that ended it."""
        return self._thread.submit(self._end, child)

    def close(self) -> None:
        """Kills the fork server, and with it every worker."""
        with self._lock:
            self._closed = True
            if self._server:
                self._server.kill()

    def _start(self, connection: socket.socket) -> Child:
        with connection:
            server = self._living_server()
            pid = server.ask(FORK, [connection.fileno()])
        if pid < 0:
            raise OSError(-pid, os.strerror(-pid))
        return Child(pid, server)

    def _end(self, child: Child) -> int:
        try:
            return child.server.ask(child.pid)
        except OSError:
            return -signal.SIGKILL  # it went with its fork server

    def _living_server(self) -> ForkServer:
        with self._lock:
            if self._closed:
                raise OSError(0, "the service is stopping")
            if self._server is None or self._server.process.poll() is not None:
                self._server = ForkServer(self._child_module)
            return self._server


def is_stopped(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() == psutil.STATUS_STOPPED
    except (psutil.Error, OSError):
        return False
