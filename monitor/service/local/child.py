"""A worker's process. Its job comes over a socket, so that no URL shows in its command line."""

import os
import socket
import threading
from contextlib import suppress
from typing import cast

from monitor.pipeline.records import Job, Reading, Relief
from monitor.pipeline.worker import Worker
from monitor.service.local.channel import Channel
from monitor.service.local.lifetime import be_known_as
from monitor.service.logs import start_logging

GRACE_SECONDS = 1.0


def work(connection: socket.socket) -> None:
    start_logging()
    channel = Channel(connection)

    def emit(reading: Reading) -> None:
        with suppress(OSError):
            channel.send(reading)

    try:
        job = cast(Job, channel.receive())
    except (EOFError, OSError):
        return
    be_known_as("cq:" + min(job.streams, key=lambda name: job.streams[name].reference is not None))
    worker = Worker(job, emit)
    threading.Thread(target=obey, args=(channel, worker), daemon=True).start()
    worker.run()


def obey(channel: Channel, worker: Worker) -> None:
    with suppress(EOFError, OSError):
        while True:
            worker.relieve(cast(Relief, channel.receive()))
    threading.Timer(GRACE_SECONDS, os._exit, [0]).start()
    worker.stop()
