"""The service's end of the fork server: it starts and ends workers."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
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
    "MALLOC_TRIM_THRESHOLD_": str(3 << 20),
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
                process_group=0,  # Ctrl-C and hang-ups are for the service
            )

    def ask(self, request: int, descriptors: Sequence[int] = ()) -> int:
        """Sends the fork server a request, and returns its answer. Raises OSError if it is dead or stopped."""
        with suppress(OSError):
            socket.send_fds(self._requests, [NUMBER.pack(request)], descriptors)
            while not is_stopped(self.process.pid):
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
        self._thread.submit(self._living_server)  # so that it is ready by the first stream

    def start(self, connection: socket.socket) -> Child:
        """Forks a worker that talks over `connection`. Raises OSError if it cannot."""
        return self._thread.submit(self._start, connection).result()

    def end(self, child: Child) -> int:
        """Kills the worker if it still runs. Returns its exit status, or minus the signal that ended it."""
        try:
            return self._thread.submit(child.server.ask, child.pid).result()
        except OSError:
            return -signal.SIGKILL  # it went with its fork server

    def close(self) -> None:
        """Kills the fork server, and with it every worker."""
        with self._lock:
            self._closed = True
            if self._server:
                self._server.kill()

    def _start(self, connection: socket.socket) -> Child:
        server = self._living_server()
        pid = server.ask(FORK, [connection.fileno()])
        if pid < 0:
            raise OSError(-pid, os.strerror(-pid))
        return Child(pid, server)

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
    except psutil.Error:
        return False
