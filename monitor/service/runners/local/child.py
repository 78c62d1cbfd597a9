"""What a worker's process loads ahead, and runs. Its job comes over a socket, so that `ps` shows no URL."""

import logging
import os
import socket
import threading
from contextlib import closing, nullcontext, suppress
from typing import cast

import av
import numpy as np
from numba.core import event

from monitor.ingest.colour.planes import snapshot
from monitor.ingest.events import Picture
from monitor.pipeline.analysis import Analysis
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.live.worker import Worker
from monitor.pipeline.records import Job, Reading, Relief, StreamSettings
from monitor.scoring.catalogue import read_model
from monitor.scoring.model import Model
from monitor.service.logs import start_logging
from monitor.service.runners.local.channel import Channel, set_process_name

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
    set_process_name("cq:" + min(job.streams, key=lambda name: job.streams[name].reference is not None))
    worker = Worker(job, emit)
    threading.Thread(target=take_commands, args=(channel, worker), daemon=True).start()
    worker.run()


def take_commands(channel: Channel, worker: Worker) -> None:
    with suppress(EOFError, OSError):
        while True:
            if isinstance(command := channel.receive(), ClipRequest):
                worker.request_clip(command)
            else:
                worker.relieve(cast(Relief, command))
    threading.Timer(GRACE_SECONDS, os._exit, [0]).start()
    worker.stop()


log = logging.getLogger(__name__)
WIDTH, HEIGHT, FPS = 426, 240, 10


class NotCachedError(Exception):
    pass


class RefuseToCompile(event.Listener):
    def on_start(self, _: event.Event) -> None:
        raise NotCachedError

    def on_end(self, _: event.Event) -> None:
        pass


def preload(*, may_compile: bool) -> bool:
    """False if it should be tried again, because the kernels are not in numba's cache yet."""
    start_logging()
    if may_compile:
        log.info("compiling the kernels, which only a first run has to do; more streams start after that")
    try:
        with nullcontext() if may_compile else event.install_listener("numba:compile", RefuseToCompile()):
            score_noise()
    except NotCachedError:
        return False
    except Exception:  # the workers can do without, and each will report its own trouble
        log.exception("the kernels could not be loaded ahead of the workers")
    return True


def score_noise() -> None:
    settings = StreamSettings(url="noise")
    model = Model.from_bytes(read_model(settings.model))
    noise = np.random.default_rng(0)
    with closing(Analysis(settings, model, lambda second: None, live=False)) as analysis:
        for index in range(FPS):
            frame = av.VideoFrame(WIDTH, HEIGHT, "yuv420p")
            for plane in frame.planes:
                plane.update(noise.bytes(plane.buffer_size))
            analysis.feed(Picture(frame, index / FPS, 1 / FPS, keyframe=not index, after_gap=not index))
    snapshot(frame)
