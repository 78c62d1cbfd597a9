"""Decides how much work the workers on one node leave out, so that they keep up."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil
from pydantic import Field

from monitor.clock import Clock
from monitor.pipeline.records import Relief
from monitor.settings import Settings

FULL = 0.85
ROOMY = 0.7
"""The share of CPU in use below which a node has room to give a few streams their own profile back."""
CATCHING_UP_SECONDS = 0.5
SKIPS_TOLERATED = 1
MAX_WAIT = 32
"""The longest wait before work is given back, in multiples of recover_seconds."""
WAITS_ON_A_BUSY_NODE = 10


class OverloadSettings(Settings):
    enabled: bool = True
    behind_seconds: float = Field(default=1.5, gt=0, le=600)
    """A worker that is this late, and is not catching up, is overloaded. So is one that skips groups."""
    check_seconds: float = Field(default=4, ge=1, le=600)
    """The time between two steps."""
    recover_seconds: float = Field(default=30, ge=1, le=86400)
    """How long all must keep up before work is given back. It doubles each time that proves too soon."""


@dataclass(slots=True)
class Load:
    """How one worker has fared since the last check."""

    relief: Relief = Relief.NONE
    behind: float = 0.0
    behind_before: float = 0.0
    skipped: int = 0
    pixel_rate: float = 0.0
    """Pixels a second of the worker's streams, as a measure of its cost."""

    def strained(self, settings: OverloadSettings) -> bool:
        catching_up = self.behind < self.behind_before - CATCHING_UP_SECONDS
        return not catching_up and (self.behind > settings.behind_seconds or self.skipped > SKIPS_TOLERATED)


class OverloadController:
    def __init__(self) -> None:
        self._calm_since = -math.inf
        self._gave_back_at = -math.inf
        self._wait = 1

    def steer(self, loads: Sequence[Load], busy: float | None, now: float, settings: OverloadSettings) -> None:
        """Change the loads' relief by at most one step. `busy` is the node's CPU use, where that is known."""
        strained = [load for load in loads if load.strained(settings)]
        if not settings.enabled:
            for load in loads:
                load.relief = Relief.NONE
        elif strained:
            if now - self._gave_back_at < 2 * settings.recover_seconds:
                self._wait = min(2 * self._wait, MAX_WAIT)
            self._calm_since, self._gave_back_at = now, -math.inf
            # On a node with room, a worker that is late is too much for its one core, and the others are not to blame.
            node_is_full = 3 * len(strained) >= len(loads) if busy is None else busy >= FULL
            shed(loads if node_is_full else strained)
        elif any(load.relief for load in loads):
            # The CPU may be full of work that would give way, so even a busy node is tried now and then.
            wait = self._wait * (1 if busy is None or busy < ROOMY else WAITS_ON_A_BUSY_NODE)
            rested = now - self._gave_back_at >= 2 * settings.check_seconds
            if rested and now - self._calm_since >= wait * settings.recover_seconds:
                give_back(loads)
                self._gave_back_at = now
                if busy is not None and busy >= ROOMY:
                    self._calm_since = now
        elif now - self._gave_back_at >= 2 * settings.recover_seconds:
            self._wait = 1
        for load in loads:
            load.behind_before, load.skipped = load.behind, 0


def shed(loads: Sequence[Load]) -> None:
    """Raises the least relieved workers one step. Only their costlier half moves to light, which skips most frames."""
    lowest = min(load.relief for load in loads)
    if lowest == Relief.LIGHT:
        return
    chosen = sorted((load for load in loads if load.relief == lowest), key=lambda load: -load.pixel_rate)
    if lowest + 1 == Relief.LIGHT:
        chosen = chosen[: math.ceil(len(chosen) / 2)]
    for load in chosen:
        load.relief = Relief(lowest + 1)


def give_back(loads: Sequence[Load]) -> None:
    highest = max(load.relief for load in loads)
    chosen = sorted((load for load in loads if load.relief == highest), key=lambda load: load.pixel_rate)
    if highest == Relief.LIGHT:
        chosen = chosen[: math.ceil(len(loads) / 10)]
    for load in chosen:
        load.relief = Relief(highest - 1)


CGROUP = Path("/sys/fs/cgroup")


class CpuMeter:
    def __init__(self, clock: Clock, cgroup: Path = CGROUP) -> None:
        self._clock = clock
        self._cgroup = cgroup
        self._last = (self._clock.monotonic(), idle_seconds(), self._quota_seconds())

    def busy(self) -> float:
        """The share of CPU in use since the last call, 0 to 1: of the allowed cores, or of a fuller container quota."""
        before, self._last = self._last, (self._clock.monotonic(), idle_seconds(), self._quota_seconds())
        elapsed, idle, quota = (new - old for new, old in zip(self._last, before, strict=True))
        return min(1.0, max(elapsed - idle, quota, 0) / max(elapsed, 1e-6))

    def _quota_seconds(self) -> float:
        """CPU time used, divided by the number of cores that the quota allows. 0 where there is none."""
        try:
            quota, period = map(int, (self._cgroup / "cpu.max").read_text().split())
            figures = dict(line.split() for line in (self._cgroup / "cpu.stat").read_text().splitlines())
            return int(figures["usage_usec"]) / 1e6 * period / quota
        except (OSError, ValueError, KeyError):
            return 0.0


def idle_seconds() -> float:
    cores = psutil.cpu_times(percpu=True)
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(cores))
    ours = [cores[index] for index in allowed if index < len(cores)] or cores
    return sum(core.idle + getattr(core, "iowait", 0) for core in ours) / len(ours)
