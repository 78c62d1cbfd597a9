"""A clock that moves only when a test moves it."""

import threading

from monitor.clock import Clock

NOON = 1_800_014_400.0
"""Unix time of 2027-01-15 12:00 UTC, a Friday."""


class FakeClock(Clock):
    """For one thread: `wait` does not block, it moves the time on."""

    def __init__(self, unix=NOON, monotonic=1000.0):
        self._monotonic, self._unix_offset = monotonic, unix - monotonic

    def monotonic(self):
        return self._monotonic

    def unix(self):
        return self._monotonic + self._unix_offset

    def wait(self, seconds, until: threading.Event | None = None):
        if until and until.is_set():
            return True
        self.advance(max(seconds, 0))
        return False

    def advance(self, seconds):
        self._monotonic += seconds

    def set_date(self, unix):
        """Makes the date jump, as a time daemon does. Monotonic time stays as it is."""
        self._unix_offset = unix - self._monotonic
