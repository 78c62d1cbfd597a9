"""What spoils video over time, as the measures that a model's penalties read: faults, and a low frame rate."""

import math
from collections import deque
from typing import NamedTuple

from monitor.faults.debouncer import Presence
from monitor.faults.table import FAULTS

JERKINESS = "jerkiness"
MEASURES = (JERKINESS, *(f"{kind}.{field}" for kind in FAULTS for field in Presence._fields))
"""A fault's measure is a field of its Presence, as a share of the time in which the fault was looked for."""
_SMOOTH_FPS = 20
_STILL, _LIVELY = 0.7, 4
"""VMAF's motion, which is about the mean change from frame to frame in 8-bit levels."""


def jerkiness(fps: float | None, log_motion: float) -> float:
    """From 0 to 1: the share of a smooth frame rate that is missing, as far as the picture moves."""
    missing = 1 - (fps or _SMOOTH_FPS) / _SMOOTH_FPS
    liveliness = (math.expm1(log_motion) - _STILL) / (_LIVELY - _STILL)
    return max(missing, 0) * min(max(liveliness, 0), 1)


class _Interval(NamedTuple):
    start: float
    end: float
    presence: dict[str, Presence]


class FaultWindow:
    """The presence of each fault over the last so many seconds of media time."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._end = seconds, 0.0
        self._intervals: deque[_Interval] = deque()

    def add(self, end: float, presence: dict[str, Presence]) -> None:
        self._intervals.append(_Interval(self._end, end, presence))
        self._end = end
        while self._intervals[0].end <= end - self._seconds:
            self._intervals.popleft()

    def share(self, measure: str) -> float:
        """A fault's measure, such as `stutter.lost`. It is 0 if the fault was not looked for."""
        kind, _, field = measure.partition(".")
        found = [(interval, interval.presence[kind]) for interval in self._intervals if kind in interval.presence]
        # A short pause in a fault counts both as present and as absent.
        judged = min(sum(one.present + one.absent for _, one in found), sum(one.end - one.start for one, _ in found))
        return sum(getattr(one, field) for _, one in found) / judged if judged > 0 else 0.0
