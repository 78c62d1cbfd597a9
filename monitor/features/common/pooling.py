"""Running means and standard deviations, in constant memory."""

from collections import deque

import numpy as np


class RunningMoments:
    """The mean and standard deviation of a series of vectors, by Welford's method, which keeps its precision."""

    def __init__(self, size: int) -> None:
        self.count = 0
        self.mean = np.zeros(size)
        self._squares = np.zeros(size)

    @property
    def stddev(self) -> np.ndarray:
        return np.sqrt(self._squares / max(self.count, 1))

    def add(self, values: np.ndarray) -> None:
        self._combine(1, values, 0.0)

    def merge(self, other: "RunningMoments") -> None:
        if other.count:
            self._combine(other.count, other.mean, other._squares)

    def _combine(self, count: int, mean: np.ndarray, squares: np.ndarray | float) -> None:
        step, share = mean - self.mean, count / (self.count + count)
        self._squares += squares + step**2 * self.count * share
        self.mean += step * share
        self.count += count


class RollingMoments:
    """The moments of the last `seconds` of media time. It keeps one summary a second, however many rows arrive."""

    def __init__(self, size: int, seconds: float) -> None:
        self._size, self._seconds = size, seconds
        self._summaries: deque[tuple[float, RunningMoments]] = deque()

    def add(self, time: float, summary: RunningMoments) -> None:
        """Move the window's end to `time`, and add what was pooled since the last call, which may be nothing."""
        if summary.count:
            self._summaries.append((time, summary))
        while self._summaries and self._summaries[0][0] <= time - self._seconds:
            self._summaries.popleft()

    def clear(self) -> None:
        self._summaries.clear()

    def pooled(self) -> RunningMoments:
        total = RunningMoments(self._size)
        for _, summary in self._summaries:
            total.merge(summary)
        return total
