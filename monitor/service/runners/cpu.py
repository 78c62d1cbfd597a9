"""Measures how full the CPU is on which local workers run."""

import os
from pathlib import Path

import psutil

from monitor.clock import Clock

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
