"""The troubles that the soak causes, each as an endless script."""

import itertools
import random
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.origins import LivePlaylist
from tests.support.origins_tcp import Relay
from tests.support.publishers import Nginx, push
from tests.support.service import RunningService

Troubles = Iterator[float]
"""Each step does something to a stream, and gives the seconds until the next."""


def network_troubles(relay: Relay) -> Troubles:
    for mode in itertools.cycle(("reset", "silent", "reset", "trickle")):
        relay.mode = mode
        yield 1
        relay.mode = "pass"
        yield 4 if mode == "reset" else 10


def playlist_troubles(playlist: LivePlaylist) -> Troubles:
    routes, chance = playlist.origin.routes, random.Random(0)

    def with_holes(_: object, body: bytes) -> bytes:
        return b"".join(body[at : at + 188] for at in range(0, len(body), 188) if at < 1000 or chance.random() > 0.03)

    while True:
        for serve in (with_holes, lambda _, body: 404, lambda _, body: body[: len(body) // 2]):
            playlist.serve = serve
            yield 2
            playlist.serve = lambda _, body: body
            yield 3
        for answer in (404, 500):
            routes[playlist.path] = answer
            yield 3
            routes[playlist.path] = playlist
            yield 4
        playlist.frozen_at = playlist.newest
        yield 7
        playlist.frozen_at = None
        yield 5
        for _ in range(3):  # a packager in a crash loop
            playlist.first_sequence = 3 - playlist.newest
            yield 6


def crash_troubles(worker: Callable[[], psutil.Process], server: Nginx, clips: tuple[Path, Path]) -> Troubles:
    """The encoder dies, and returns with another size. Now and then the worker is killed, or stopped."""
    for blow in itertools.cycle((None, signal.SIGKILL, None, signal.SIGSTOP)):
        for clip in clips:
            with push(clip, server.rtmp("crashes")):
                yield 7
            yield 1
        if blow:
            with suppress(psutil.Error, ValueError):  # it has not returned from the last blow yet
                worker().send_signal(blow)


def push_troubles(port: int, clips: tuple[Path, Path]) -> Troubles:
    """An encoder that pushes to us is killed and restarts at once, while a health check calls its port."""
    for clip in itertools.cycle(clips):
        with push(clip, f"rtmp://127.0.0.1:{port}/live/key") as encoder:
            for _ in range(9):
                socket.create_connection(("127.0.0.1", port)).close()
                yield 1
            assert encoder.poll() is None, "an encoder was turned away"


def reload_troubles(service: RunningService, config: dict, dead_url: str) -> Troubles:
    """A dead stream is added to the config, stays until it has alerted, and is removed."""
    while True:
        for seconds, extra in ((80, {"passing": dead_url}), (20, {})):  # mostly absent, so medians leave it out
            yield seconds
            assert service.reload(config | {"streams": config["streams"] | extra}), "a reload was refused"


def cause(troubles: Troubles, done: threading.Event) -> None:
    for seconds in troubles:
        if done.wait(seconds):
            return


@contextmanager
def causing(*scripts: Troubles) -> Iterator[None]:
    done = threading.Event()
    with ThreadPoolExecutor() as threads:
        causes = [threads.submit(cause, script, done) for script in scripts]
        try:
            yield
        finally:
            done.set()
    for script, finished in zip(scripts, causes, strict=True):
        script.close()
        finished.result()
