"""Runs the two publishers, each in a process of its own that ends when this one does."""

import multiprocessing
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from ctypes import c_bool
from dataclasses import dataclass

from monitor.demo import hls, rtmp
from monitor.demo.reel import Reel
from monitor.pipeline.batch import end_with_parent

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
def publishing(rtmp_reel: Reel, hls_reel: Reel) -> Iterator[Feeds]:
    with ExitStack() as stack:
        origin = stack.enter_context(socket.create_server((LOOPBACK, 0)))
        with socket.create_server((LOOPBACK, 0)) as probe:
            address = f"{LOOPBACK}:{probe.getsockname()[1]}/live"
        starve = SPAWN.RawValue(c_bool, False)
        stack.enter_context(_process(rtmp.push, rtmp_reel, f"rtmp://{address}/demo", starve))
        stack.enter_context(_process(hls.serve, hls_reel, origin))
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
