"""Measures the time that a worker loses to its machine: waiting for a CPU, stopped, or suspended."""

import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from monitor.clock import Clock

PAUSE_SECONDS = 3.0
"""A tick that is later than this, by either clock, follows a pause. A suspend moves only the date."""
_SAMPLE_SECONDS = 0.9
_RECENT_SECONDS = 3.0
_SAMPLES_KEPT = 120


def cpu_wait_seconds(thread: int) -> float:
    """Seconds for which a thread or process has been ready to run, but had no CPU. 0 where the system does not tell."""
    try:
        return int(Path(f"/proc/{thread}/schedstat").read_bytes().split()[1]) / 1e9
    except (OSError, IndexError, ValueError):
        return 0.0


def cpu_waits_by_thread() -> dict[int, float]:
    return {each.native_id: cpu_wait_seconds(each.native_id) for each in threading.enumerate() if each.native_id}


class _Moment(NamedTuple):
    monotonic: float
    unix: float


class _LostTime(NamedTuple):
    at: float
    """Monotonic time at which the loss was noticed."""
    seconds: float


class HoldUps:
    """The worker's timer calls `tick`, and then `expect_tick`. Any thread may call the other methods."""

    def __init__(self, clock: Clock, cpu_waits: Callable[[], dict[int, float]] = cpu_waits_by_thread) -> None:
        self._clock, self._cpu_waits = clock, cpu_waits
        self._lock = threading.Lock()
        self._ticked: _Moment | None = None
        self._interval = 0.0
        self._late = 0.0
        """Seconds by which the ticks since the last sample were late."""
        self._sampled_at = clock.monotonic()
        self._waits: dict[int, float] = {}
        self._losses: deque[_LostTime] = deque(maxlen=_SAMPLES_KEPT)
        self._resumed_at: float | None = None
        self.starved = 0.0
        """The share of the last few seconds that the worker lost for lack of CPU, from 0 to 1. Pauses are left out."""

    def expect_tick(self, seconds: float) -> None:
        with self._lock:
            self._ticked, self._interval = _Moment(self._clock.monotonic(), self._clock.unix()), seconds

    def take_pause(self) -> float | None:
        """The Unix time at which a pause began, if one has just ended. Only the first thread to ask is told."""
        with self._lock:
            if (ticked := self._ticked) is None:
                return None
            now = self._clock.monotonic()
            if max(now - ticked.monotonic, self._clock.unix() - ticked.unix) <= self._interval + PAUSE_SECONDS:
                return None
            self._ticked, self._resumed_at = None, now
            return ticked.unix

    def tick(self) -> None:
        with self._lock:
            now = self._clock.monotonic()
            if self._ticked:
                self._late += max(0.0, now - self._ticked.monotonic - self._interval)
            if now - self._sampled_at >= _SAMPLE_SECONDS:
                self._sample(now)

    def lost_within(self, seconds: float) -> float:
        """How many of the last so many seconds the worker lost. All of them, if a pause ended in that time."""
        with self._lock:
            since = self._clock.monotonic() - seconds
            if self._resumed_at is not None and self._resumed_at > since:
                return seconds
            return self._lost_since(since)

    def _sample(self, now: float) -> None:
        before, self._waits = self._waits, self._cpu_waits()
        waited = max((total - before[thread] for thread, total in self._waits.items() if before.get(thread)), default=0)
        self._losses.append(_LostTime(now, max(waited, self._late)))
        self._sampled_at, self._late = now, 0.0
        self.starved = min(1.0, self._lost_since(now - _RECENT_SECONDS) / _RECENT_SECONDS)

    def _lost_since(self, since: float) -> float:
        return sum(min(loss.seconds, loss.at - since) for loss in self._losses if loss.at > since)
