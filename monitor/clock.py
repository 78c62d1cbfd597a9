"""The source of time for everything that schedules or dates something, so that a test can step it."""

import threading
import time


class Clock:
    """The real clock. Code takes a Clock as an argument, and a test passes a fake one with the same methods."""

    def monotonic(self) -> float:
        """Seconds from an arbitrary start that never go back. For durations and deadlines."""
        return time.monotonic()

    def unix(self) -> float:
        """Seconds since 1970, which can jump. For dates that are shown or stored."""
        return time.time()

    def wait(self, seconds: float, until: threading.Event | None = None) -> bool:
        """Blocks for `seconds`, or until the event is set. Returns whether the event is set."""
        return (until or threading.Event()).wait(max(seconds, 0))


REAL_CLOCK = Clock()
