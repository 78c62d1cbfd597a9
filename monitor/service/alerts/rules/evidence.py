"""A stream's baseline, and how strongly the last seconds say that it has become worse. 1 is enough for an alert.

One low score says little, since clean scenes differ by 30 points. So three kinds of evidence add up.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

SETTLING_SECONDS = 30.0
"""How long a sample waits before it is learnt: long enough for a fault that began with it to be found."""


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

    @property
    def spread(self) -> float:
        return math.sqrt(self.variance)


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


# Chosen with `python -m benchmarks.detection.alerts --tuning`.
_LEVEL_SLACK, _MIN_SLACK_POINTS = 0.75, 16.0
"""Spreads below the baseline from which a score counts against the stream."""
_LEVEL_GAIN, _MAX_FOR_A_SCENE = 1.3, 0.38
_SCENE_SECONDS, _NEW_LOOK_SECONDS = 2.5, 30.0
"""A scene has had its say after about the first. One that goes on is heard again in each span of the second."""

_FALL_SLACK = 16.0
"""Points by which a clean scene's score may wander."""
_FALL_GAIN, _MAX_FOR_A_FALL = 0.017, 0.57
_LASTING_FALL_SHARE = 0.05
"""Past that most, a fall that lasts goes on counting at this share of the rate."""
_SCENE_MEMORY = 20.0

_QUANTISER_SLACK = 2.1
"""Spreads above what is expected from which the quantiser counts. One more is enough by itself."""
_SCENE_SHARE = 0.25
"""How much of that expectation comes from this scene, and not the baseline."""
_GAUGE_LAG = 2.5
"""For so many seconds after a cut, the quantiser is still partly the last scene's."""

_ASSUMED_SECONDS, _ASSUMED_SPREAD, _MIN_SPREAD = 36.0, 32.0, 8.0
_ASSUMED_QUANTISER_SPREAD, _MIN_QUANTISER_SPREAD = 4.0, 2.5


class Evidence:
    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        self._level = 0.0
        """Scene after scene has scored low."""
        self._fall = 0.0
        """The score has fallen with no cut."""
        self._encoder = 0.0
        """The quantiser has risen."""
        self._scene_score, self._scene_quantiser = MovingAverage(), MovingAverage()
        self._scene_seconds = 0.0

    @property
    def total(self) -> float:
        return self._level + self._fall + self._encoder

    @property
    def encoder_is_starved(self) -> bool:
        return self._encoder > 0.5

    @property
    def expected_score(self) -> float:
        """What it would be if nothing were wrong."""
        return self._scene_score.mean if self._fall > _MAX_FOR_A_FALL / 2 else self._baseline.score.mean

    def cut(self) -> None:
        self._level += min(self._fall, _MAX_FOR_A_FALL)
        self._scene_score, self._scene_quantiser = MovingAverage(), MovingAverage()
        self._fall = self._scene_seconds = 0.0

    def reset(self) -> None:
        self._level = self._fall = 0.0

    def add(self, sample: Sample) -> None:
        self._add_level(sample)
        self._add_fall(sample)
        self._encoder = 0.0 if sample.quantiser is None else self._quantiser_rise(sample.quantiser)
        if not self._fall and not self.encoder_is_starved:
            self._scene_score.add(sample.score, sample.seconds, _SCENE_MEMORY)
            if sample.quantiser is not None and self._scene_seconds > _GAUGE_LAG:
                self._scene_quantiser.add(sample.quantiser, sample.seconds, _SCENE_MEMORY)

    def _add_level(self, sample: Sample) -> None:
        usual = self._baseline.score
        spread = _spread(usual, _ASSUMED_SPREAD, _MIN_SPREAD)
        shortfall = (usual.mean - sample.score - max(_LEVEL_SLACK * spread, _MIN_SLACK_POINTS)) / spread
        heard, self._scene_seconds = self._scene_seconds, self._scene_seconds + sample.seconds
        say = _say(self._scene_seconds) - _say(heard)
        self._level = max(self._level + say * min(_LEVEL_GAIN * shortfall, _MAX_FOR_A_SCENE), 0)

    def _add_fall(self, sample: Sample) -> None:
        if self._scene_score.seconds < 2:
            return
        step = _FALL_GAIN * (self._scene_score.mean - sample.score - _FALL_SLACK) * sample.seconds
        fall, knee = max(self._fall + step, 0), max(self._fall, _MAX_FOR_A_FALL)
        self._fall = min(fall, knee) + _LASTING_FALL_SHARE * max(fall - knee, 0)

    def _quantiser_rise(self, quantiser: float) -> float:
        usual, scene = self._baseline.quantiser, self._scene_quantiser
        if not usual.seconds:
            return 0.0
        expected = usual.mean + _SCENE_SHARE * (scene.mean - usual.mean) if scene.seconds else usual.mean
        rise = (quantiser - expected) / _spread(usual, _ASSUMED_QUANTISER_SPREAD, _MIN_QUANTISER_SPREAD)
        return max(rise - _QUANTISER_SLACK, 0)


def _say(seconds: float) -> float:
    """How many independent looks at the stream a scene of this length is worth."""
    return 1 - math.exp(-seconds / _SCENE_SECONDS) + seconds / _NEW_LOOK_SECONDS


def _spread(usual: MovingAverage, assumed: float, least: float) -> float:
    """A young baseline has met few scenes, so it is taken to be wider than it looks."""
    variance = (usual.seconds * usual.variance + _ASSUMED_SECONDS * assumed**2) / (usual.seconds + _ASSUMED_SECONDS)
    return max(math.sqrt(variance), least)
