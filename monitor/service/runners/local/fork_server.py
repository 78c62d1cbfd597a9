"""The process that workers are forked from. They share its libraries and kernels, so each is small and starts at once.

It answers two requests, each one number: FORK, which comes with the new worker's socket; and a worker's pid, to end it.
multiprocessing's own will not do: while it is stopped, start() blocks (still after 10 s), and so no stream could start.
"""

import errno
import gc
import os
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module

from monitor.service.runners.local.pipe import FORK, NUMBER, die_with
from monitor.startup import collector_paused

NICENESS = 10
"""Workers run at this lower priority, so that the API stays quick on a full machine."""


def main(requests: socket.socket, service: int, child_module: str) -> None:
    die_with(service)
    # macOS's media libraries do not survive a fork, so there each worker loads its own.
    warm = sys.platform != "linux" or warm_up(child_module, may_compile=True)
    with suppress(OSError):
        while (request := socket.recv_fds(requests, NUMBER.size, 1))[0]:
            (pid,) = NUMBER.unpack(request[0])
            if pid == FORK and not request[1]:  # the kernel drops a descriptor for which there is no room
                answer = -errno.EMFILE
            elif pid == FORK:
                warm = warm or warm_up(child_module, may_compile=False)
                with socket.socket(fileno=request[1][0]) as connection:
                    answer = fork(requests, connection, child_module)
            else:
                os.kill(pid, signal.SIGKILL)
                answer = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            requests.sendall(NUMBER.pack(answer))


def warm_up(child_module: str, *, may_compile: bool) -> bool:
    """Loads what the workers share. That is slow, so it waits until this process is tied to the service."""
    with collector_paused():
        loaded: bool = import_module(child_module).preload(may_compile=may_compile)
    gc.collect()
    gc.freeze()  # or each worker's collector would write to, and so copy, every shared page
    return loaded


def fork(requests: socket.socket, connection: socket.socket, child_module: str) -> int:
    """Forks a worker. Returns its pid, or minus the error's number."""
    server = os.getpid()
    try:
        if pid := os.fork():
            return pid
    except OSError as error:
        return -(error.errno or 1)
    try:
        requests.close()
        die_with(server)
        os.nice(NICENESS)
        import_module(child_module).work(connection)
        os._exit(0)  # a decoder thread may be stuck in a read
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(1)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]), sys.argv[3])
