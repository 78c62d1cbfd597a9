"""What a worker's process loads ahead, and runs. Its job comes over a socket, so that `ps` shows no URL."""

import encodings.idna  # noqa: F401  or each worker would import it for its first host name
import logging
import os
import socket
import threading
from contextlib import suppress
from typing import cast

import httpcore  # noqa: F401  httpx would import it in each worker

from monitor import jit
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.live.worker import Worker
from monitor.pipeline.records import Job, Reading, Relief
from monitor.pipeline.warmup import load_kernels, run_detectors, start_compiling
from monitor.scoring.catalogue import load_model
from monitor.service.logs import start_logging
from monitor.service.runners.local.pipe import RecordPipe, set_process_name
from monitor.service.runners.local.visitor import MAKE_VISITS
from monitor.service.runners.local.visitor_child import make_visits

GRACE_SECONDS = 1.0

log = logging.getLogger(__name__)


def work(connection: socket.socket) -> None:
    start_logging()
    pipe = RecordPipe(connection)

    def emit(reading: Reading) -> None:
        with suppress(OSError):
            pipe.send(reading)

    try:
        task = pipe.receive()
    except (EOFError, OSError):
        return
    if task == MAKE_VISITS:
        make_visits(pipe)
        return
    job = cast(Job, task)
    set_process_name("cq:" + min(job.streams, key=lambda name: job.streams[name].reference is not None))
    worker = Worker(job, emit)
    job.models.clear()  # megabytes, which have been parsed
    threading.Thread(target=take_commands, args=(pipe, worker), daemon=True).start()
    worker.run()


def take_commands(pipe: RecordPipe, worker: Worker) -> None:
    with suppress(EOFError, OSError):
        while True:
            obey(worker, pipe.receive())
    threading.Timer(GRACE_SECONDS, os._exit, [0]).start()
    worker.stop()


def obey(worker: Worker, command: object) -> None:
    if isinstance(command, ClipRequest):
        worker.request_clip(command)
    elif isinstance(command, Job):
        worker.update(command)
    else:
        worker.relieve(cast(Relief, command))


def preload(*, may_compile: bool) -> bool:
    """Loads the kernels for all workers to share. False if they are not in numba's cache yet, so try again."""
    start_logging()
    try:
        model = load_model("default")
        if jit.compiling():
            return False
        while jit.compilers:
            jit.compilers.pop().join()
        if load_kernels(model):
            return True
        if may_compile:
            log.info("compiling the kernels, which only a first start has to do")
            start_compiling(model)
            run_detectors()  # once for all the workers, which can then watch for faults from their start
        return False
    except Exception:  # the workers can do without, and each will report its own trouble
        log.exception("the kernels could not be loaded ahead of the workers")
        return True
