"""A worker's process. Its job comes over a socket, so that no URL shows in its command line."""

import ctypes
import os
import signal
import socket
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, cast

from monitor.service.local.channel import Channel

if TYPE_CHECKING:
    from monitor.pipeline.records import Job, Reading, Relief
    from monitor.pipeline.worker import Worker

NICENESS = 5
"""Keeps the API quick on a full machine."""
PR_SET_PDEATHSIG = 1
GRACE_SECONDS = 1.0


def die_with(parent: int) -> None:
    """Have the kernel kill this process when the service goes, even if it is stopped or stuck in FFmpeg by then."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    if os.getppid() != parent:
        os._exit(0)


def obey(channel: Channel, worker: "Worker") -> None:
    with suppress(EOFError, OSError):
        while True:
            worker.relieve(cast("Relief", channel.receive()))
    threading.Timer(GRACE_SECONDS, os._exit, [0]).start()
    worker.stop()


def main(descriptor: int, parent: int) -> None:
    die_with(parent)
    os.nice(NICENESS)
    channel = Channel(socket.socket(fileno=descriptor))

    def emit(reading: "Reading") -> None:
        with suppress(OSError):
            channel.send(reading)

    try:
        job = cast("Job", channel.receive())
    except (EOFError, OSError):
        return
    # These are slow to import, so they wait until the process is tied to the service.
    from monitor.pipeline.worker import Worker
    from monitor.service.logs import start_logging

    start_logging()
    worker = Worker(job, emit)
    threading.Thread(target=obey, args=(channel, worker), daemon=True).start()
    worker.run()
    os._exit(0)  # a decoder thread may be stuck in a read


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
