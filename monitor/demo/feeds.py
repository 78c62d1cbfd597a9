"""Runs the publishers, each in a process of its own that ends when this one does."""

import contextlib
import itertools
import multiprocessing
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from ctypes import c_int
from dataclasses import dataclass

import av

from monitor.demo import hls
from monitor.demo.reel import Reel, Take
from monitor.pipeline.files.batch import end_with_parent

LOOPBACK = "127.0.0.1"
RETRY_SECONDS = 0.5
SPAWN = multiprocessing.get_context("spawn")


@dataclass(frozen=True)
class Feeds:
    rtmp_url: str
    """Where the monitor must listen for the RTMP feed."""
    hls_url: str
    take: c_int
    """Set its value to the Take that the RTMP feed should send, from its next keyframe on."""


@contextmanager
def publishing(rtmp_reel: Reel, hls_reels: list[Reel]) -> Iterator[Feeds]:
    with ExitStack() as stack:
        origin = stack.enter_context(socket.create_server((LOOPBACK, 0)))
        take = SPAWN.RawValue(c_int, Take.CLEAN)
        rtmp_url = stack.enter_context(pushing(rtmp_reel, take))
        stack.enter_context(_process(hls.serve, hls_reels, origin))
        hls_url = f"http://{LOOPBACK}:{origin.getsockname()[1]}{hls.PLAYLIST_PATH}"
        yield Feeds(rtmp_url, hls_url, take)


@contextmanager
def pushing(reel: Reel, take: c_int) -> Iterator[str]:
    """Publishes the reel over RTMP, in the take that `take` names. Yields the URL at which the monitor must listen."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        address = f"{LOOPBACK}:{probe.getsockname()[1]}/live"
    with _process(push, reel, f"rtmp://{address}/demo", take):
        yield f"rtmp+listen://{address}"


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


def push(reel: Reel, url: str, take: c_int) -> None:
    """Publish the reel over RTMP for ever, in the take that `take` names, and reconnect when dropped."""
    while True:
        with contextlib.suppress(av.FFmpegError, OSError):  # the monitor is not listening yet, or has hung up
            _push_until_dropped(reel, url, take)
        time.sleep(RETRY_SECONDS)


def _push_until_dropped(reel: Reel, url: str, take: c_int) -> None:
    with av.open(url, "w", format="flv", options={"flvflags": "no_duration_filesize"}) as container:
        stream = reel.add_stream(container)
        container.start_encoding()
        started, sending = time.monotonic(), Take.CLEAN
        for number in itertools.count():
            if reel.is_keyframe(number):
                sending = Take(take.value)
            time.sleep(max(0, started + number / reel.fps - time.monotonic()))
            container.mux(reel.packet(number, stream, sending))
