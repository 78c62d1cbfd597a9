"""Pushes a reel to an RTMP listener, as an encoder would."""

import contextlib
import itertools
import time
from ctypes import c_bool

import av

from monitor.demo.reel import Reel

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
