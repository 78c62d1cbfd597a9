"""Runs the two publishers, each in a process of its own that ends when this one does."""

import contextlib
import itertools
import multiprocessing
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from ctypes import c_bool
from dataclasses import dataclass

import av

from monitor.demo import hls
from monitor.demo.reel import Reel
from monitor.pipeline.files.batch import end_with_parent

LOOPBACK = "127.0.0.1"
SPAWN = multiprocessing.get_context("spawn")


@dataclass(frozen=True)
class Feeds:
    rtmp_url: str
    """Where the monitor must listen."""
    hls_url: str
    starve: c_bool
    """Set its value to starve the RTMP feed of bits, from its next keyframe on."""


@contextmanager
def publishing(rtmp_reel: Reel, hls_reels: list[Reel]) -> Iterator[Feeds]:
    with ExitStack() as stack:
        origin = stack.enter_context(socket.create_server((LOOPBACK, 0)))
        with socket.create_server((LOOPBACK, 0)) as probe:
            address = f"{LOOPBACK}:{probe.getsockname()[1]}/live"
        starve = SPAWN.RawValue(c_bool, False)
        stack.enter_context(_process(push, rtmp_reel, f"rtmp://{address}/demo", starve))
        stack.enter_context(_process(hls.serve, hls_reels, origin))
        hls_url = f"http://{LOOPBACK}:{origin.getsockname()[1]}{hls.PLAYLIST_PATH}"
        yield Feeds(f"rtmp+listen://{address}", hls_url, starve)


@contextmanager
def _process(publisher: Callable[..., None], *arguments: object) -> Iterator[None]:
    process = SPAWN.Process(target=_run_while_parent_lives, args=(publisher, *arguments), daemon=True)
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


def _run_while_parent_lives(publisher: Callable[..., None], *arguments: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent ends us in order
    threading.Thread(target=publisher, args=arguments, daemon=True).start()
    end_with_parent()


RETRY_SECONDS = 0.5


def push(reel: Reel, url: str, starve: c_bool) -> None:
    """Run for ever. While `starve` is true, send the starved take."""
    while True:
        with contextlib.suppress(av.FFmpegError, OSError):  # the monitor is not listening yet, or has hung up
            _push_until_dropped(reel, url, starve)
        time.sleep(RETRY_SECONDS)


def _push_until_dropped(reel: Reel, url: str, starve: c_bool) -> None:
    with av.open(url, "w", format="flv", options={"flvflags": "no_duration_filesize"}) as container:
        stream = reel.add_stream(container)
        container.start_encoding()
        started, starved = time.monotonic(), False
        for number in itertools.count():
            if reel.is_keyframe(number):
                starved = starve.value
            time.sleep(max(0, started + number / reel.fps - time.monotonic()))
            container.mux(reel.packet(number, stream, starved=starved))
