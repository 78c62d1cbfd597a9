"""What is usual for a stream's score, quantiser and bitrate."""

from collections import deque
from typing import NamedTuple, Self

from monitor.media.events import VideoStats
from monitor.media.quantiser import to_h264
from monitor.service.alerts.rules.average import MovingAverage

SETTLING_SECONDS = 30.0
"""How long a sample waits before it is learnt: long enough for a fault that began with it to be found."""


class QualitySample(NamedTuple):
    seconds: float
    """How much video the sample stands for."""
    score: float
    """Before the size ceiling."""
    quantiser: float | None
    """On H.264's scale."""
    bitrate: float | None

    @classmethod
    def of(cls, seconds: float, score: float, video: VideoStats) -> Self:
        return cls(seconds, score, to_h264(video.codec, video.quantiser), video.bitrate)


class Baseline:
    def __init__(self) -> None:
        self.score, self.quantiser, self.bitrate = MovingAverage(), MovingAverage(), MovingAverage()
        self._waiting: deque[QualitySample] = deque()
        self._waiting_seconds = 0.0

    def offer(self, sample: QualitySample, memory: float) -> None:
        """Learns the sample after a delay, unless it is discarded first. The delay is shorter while little is known."""
        self._waiting.append(sample)
        self._waiting_seconds += sample.seconds
        while self._waiting and self._waiting_seconds > min(self.score.seconds / 2, SETTLING_SECONDS):
            settled = self._waiting.popleft()
            self._waiting_seconds -= settled.seconds
            self.learn(settled, memory)

    def learn(self, sample: QualitySample, memory: float) -> None:
        self.score.add(sample.score, sample.seconds, memory)
        if sample.quantiser is not None:
            self.quantiser.add(sample.quantiser, sample.seconds, memory)
        if sample.bitrate:
            self.bitrate.add(sample.bitrate, sample.seconds, memory)

    def discard_unsettled(self) -> None:
        """Forgets the samples that were offered and are not learnt yet."""
        self._waiting.clear()
        self._waiting_seconds = 0.0
