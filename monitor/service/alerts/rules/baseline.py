"""What is usual for a stream's score, quantiser and bitrate."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

SETTLING_SECONDS = 30.0
"""How long a sample waits before it is learnt: long enough for a fault that began with it to be found."""
_YOUNG_SECONDS = 60.0


class Sample(NamedTuple):
    seconds: float
    score: float
    quantiser: float | None
    bitrate: float | None


@dataclass(slots=True)
class MovingAverage:
    """A mean and variance: of everything at first, then of about the last `memory` seconds."""

    mean: float = 0.0
    variance: float = 0.0
    seconds: float = 0.0

    def add(self, value: float, seconds: float, memory: float) -> None:
        self.seconds += seconds
        weight = seconds / min(self.seconds, memory)
        difference = value - self.mean
        self.mean += weight * difference
        self.variance = (1 - weight) * (self.variance + weight * difference * difference)

    def spread(self, assumed: float) -> float:
        """The standard deviation. A young average has met few scenes, so it starts from a wide one that is assumed."""
        return max(math.sqrt(self.variance), assumed * (1 - self.seconds / _YOUNG_SECONDS))


class Baseline:
    def __init__(self) -> None:
        self.score, self.quantiser, self.bitrate = MovingAverage(), MovingAverage(), MovingAverage()
        self._waiting: deque[Sample] = deque()
        self._waiting_seconds = 0.0

    def offer(self, sample: Sample, memory: float) -> None:
        """A young baseline makes samples wait less, or it would have nothing to go on."""
        self._waiting.append(sample)
        self._waiting_seconds += sample.seconds
        while self._waiting and self._waiting_seconds > min(self.score.seconds / 2, SETTLING_SECONDS):
            settled = self._waiting.popleft()
            self._waiting_seconds -= settled.seconds
            self.learn(settled, memory)

    def learn(self, sample: Sample, memory: float) -> None:
        self.score.add(sample.score, sample.seconds, memory)
        if sample.quantiser is not None:
            self.quantiser.add(sample.quantiser, sample.seconds, memory)
        if sample.bitrate:
            self.bitrate.add(sample.bitrate, sample.seconds, memory)

    def discard_unsettled(self) -> None:
        self._waiting.clear()
        self._waiting_seconds = 0.0
