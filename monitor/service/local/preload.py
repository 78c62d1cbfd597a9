"""Loads what nearly every worker needs, by scoring a second of noise. It leaves no thread running."""

import importlib
import logging
from contextlib import closing, nullcontext

import av
import numpy as np
from numba.core import event

from monitor.ingest.events import Picture
from monitor.ingest.snapshot import snapshot
from monitor.pipeline.analysis import Analysis
from monitor.pipeline.settings import StreamSettings
from monitor.scoring.catalogue import read_model
from monitor.scoring.model import Model
from monitor.service.logs import start_logging

log = logging.getLogger(__name__)
MODULES = ("monitor.service.local.child", "monitor.ingest.web", "monitor.ingest.hls.client")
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
    for module in MODULES:
        importlib.import_module(module)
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
