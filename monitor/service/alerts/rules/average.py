"""The running mean and spread with which rules learn what is usual for a stream."""

import math
from dataclasses import dataclass

_YOUNG_SECONDS = 60.0


@dataclass(slots=True)
class MovingAverage:
    """A mean and variance: of all values at first, then of about the last `memory` seconds."""

    mean: float = 0.0
    variance: float = 0.0
    seconds: float = 0.0
    """How much time the values that were added stand for."""

    def add(self, value: float, seconds: float, memory: float) -> None:
        self.seconds += seconds
        weight = seconds / min(self.seconds, memory)
        difference = value - self.mean
        self.mean += weight * difference
        self.variance = (1 - weight) * (self.variance + weight * difference * difference)

    def spread(self, assumed: float) -> float:
        """The standard deviation. A young average has met few scenes, so it starts from the wider `assumed` one."""
        return max(math.sqrt(self.variance), assumed * (1 - self.seconds / _YOUNG_SECONDS))
