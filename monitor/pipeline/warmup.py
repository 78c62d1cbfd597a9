"""Loads or compiles a model's kernels before they are needed. Run as a program, it compiles the default model's."""

import gc
import multiprocessing
import signal
import sys
import threading

import av
import numpy as np

from monitor import jit
from monitor.faults.table import FaultSettings
from monitor.features.chipqa.names import NAMES, block_of
from monitor.ingest.colour.planes import snapshot
from monitor.media.events import Picture
from monitor.pipeline.detectors import FaultDetectors
from monitor.pipeline.feature_sets.table import extractor_for
from monitor.pipeline.files.batch import end_with_parent
from monitor.scoring.catalogue import load_model
from monitor.scoring.model import Model

_WIDTH, _HEIGHT, _FPS = 214, 120, 4


def load_kernels(model: Model, *, detectors: bool = True) -> bool:
    """From numba's cache. False if some are not there."""
    try:
        with jit.refusing_to_compile():
            if detectors:
                run_detectors()
            _measure(model, [list(model.features)])
    except jit.NotCachedError:
        return False
    return True


def start_compiling(model: Model) -> None:
    """The features' kernels, in other processes, since numba compiles one at a time in each. See jit.compiling.

    This forks, so call it before any thread has started.
    """
    if sys.platform != "linux":  # macOS's media libraries do not survive a fork, so there each is compiled on first use
        return
    niqe = [name for name in model.features if block_of(name).startswith("niqe")]
    scans = [name for name in model.features if name in NAMES and name not in niqe]
    others = [name for name in model.features if name not in NAMES]
    gc.freeze()  # the compiler makes so many objects that the collector would keep going through the old ones
    for parts in ([scans], [others, niqe]):
        if any(parts):
            process = multiprocessing.get_context("fork").Process(target=_compile, args=(model, parts), daemon=True)
            process.start()
            jit.compilers.append(process)


def compile_kernels(model: Model) -> None:
    if not load_kernels(model):
        start_compiling(model)
        run_detectors()
        jit.wait_for_compilers()


def _compile(model: Model, parts: list[list[str]]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    gc.enable()  # the parent may have paused the collector to load its libraries
    threading.Thread(target=end_with_parent, daemon=True).start()
    _measure(model, parts)


def _measure(model: Model, parts: list[list[str]]) -> None:
    for names in filter(None, parts):
        alone = set(names) <= set(NAMES)
        extractor = extractor_for("chipqa", names) if alone else extractor_for(model.feature_set, names, model.network)
        extractor.sample([extractor.take(picture) for picture in _noise(extractor.run_length)], turn=0)


def run_detectors() -> None:
    """On noise, which loads or compiles their kernels."""
    detectors = FaultDetectors(FaultSettings())
    for picture in _noise(2 * _FPS):
        detectors.feed(picture)
    detectors.close()
    snapshot(picture.frame)


def _noise(count: int) -> list[Picture]:
    noise, frames = np.random.default_rng(0), [av.VideoFrame(_WIDTH, _HEIGHT, "yuv420p") for _ in range(count)]
    for plane in (plane for frame in frames for plane in frame.planes):
        # Coarse, or the cells would hardly differ, and the kernel that looks for dissolves would not run.
        plane.update(noise.integers(0, 256, plane.buffer_size // 2, np.uint8).repeat(2).tobytes())
    return [Picture(frame, at / _FPS, 1 / _FPS, keyframe=not at, after_gap=not at) for at, frame in enumerate(frames)]


if __name__ == "__main__":
    compile_kernels(load_model("default"))
