"""Measures how far a live stream's timestamps run ahead of the clock."""

import math

_WINDOW_SECONDS = 4.0
_WINDOW_PAUSES = 3
"""A window spans at least this many of its longest pause in delivery, such as that between two segments."""
_MIN_WINDOWS = 3
_MIN_GAIN = 0.02
"""The share of a window that the timestamps must gain in it. Healthy clocks differ by far less."""


class PaceMeter:
    """Follows the furthest that media time has been ahead of the time of arrival.

    A stream that catches up after a delay does not pass that mark, and a burst moves it only once. A backlog that is
    sent slowly moves it in window after window, but only a clock that is too fast does so without end.
    """

    def __init__(self) -> None:
        self.lead: float | None = None
        """Seconds gained since the timestamps began to gain steadily, or 0. None for a recording, and at first."""
        self._furthest = self._furthest_before = -math.inf
        self._window_start: float | None = None
        self._last_arrival = self._longest_pause = 0.0
        self._gained = self._largest_gain = 0.0
        self._windows = 0

    def packet(self, time: float, arrival: float) -> None:
        """Takes each video packet's media time, and the monotonic time at which it came."""
        if self._window_start is None:
            self._window_start = self._last_arrival = arrival
        pause, self._last_arrival = arrival - self._last_arrival, arrival
        if pause > self._longest_pause:
            self._longest_pause = pause
        elapsed = arrival - self._window_start
        if elapsed >= _WINDOW_SECONDS and elapsed >= _WINDOW_PAUSES * self._longest_pause:
            self._end_window(elapsed)
            self._window_start, self._longest_pause = arrival, 0.0
        if time - arrival > self._furthest:
            self._furthest = time - arrival

    def _end_window(self, seconds: float) -> None:
        gain, self._furthest_before = self._furthest - self._furthest_before, self._furthest
        if math.isinf(gain):  # the first window, which holds the opening burst
            return
        if gain <= _MIN_GAIN * seconds:
            self.lead = self._gained = self._largest_gain = 0.0
            self._windows = 0
            return
        self._gained, self._windows = self._gained + gain, self._windows + 1
        self._largest_gain = max(self._largest_gain, gain)
        if self._windows >= _MIN_WINDOWS:
            # One window's gain may be a burst. Asking for segments ever sooner gains up to the length of one.
            self.lead = max(self._gained - self._largest_gain - self._longest_pause, 0.0)
