"""Ends the process soon after SIGTERM, whatever it is doing. It loads nothing slow, so that it can come first."""

import os
import signal
import threading
from collections.abc import Callable

STOP_SECONDS = 9
"""Seconds after SIGTERM at which the process ends, even if it has not tidied up. Docker waits for ten."""


def exit_on_sigterm() -> None:
    """For the start, when there is nothing to save yet. A container's first process would ignore the signal."""
    reading_end, writing_end = os.pipe()
    os.set_blocking(writing_end, False)

    def watch() -> None:
        while signal.SIGTERM not in os.read(reading_end, 64):
            pass
        os._exit(0)

    # Python runs no handler while Ray waits for its cluster, but notes each signal here, until asyncio takes over.
    signal.set_wakeup_fd(writing_end)
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    threading.Thread(target=watch, name="sigterm", daemon=True).start()


def stop_on_sigterm(stop: Callable[[], object]) -> None:
    """Has SIGTERM call `stop`, and set a deadline. The handler runs even while the event loop is held up."""

    def handle(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if os.getpid() == 1:  # for any other process, the kernel itself acts on the alarm
            signal.signal(signal.SIGALRM, lambda *_: os._exit(1))
        signal.alarm(STOP_SECONDS)
        stop()

    signal.signal(signal.SIGTERM, handle)
