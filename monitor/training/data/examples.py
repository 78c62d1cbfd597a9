"""What a model learns from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.errors import MonitorError

CORPUS = "corpus"


@dataclass(frozen=True)
class Example:
    """One video."""

    name: str
    scene: str
    """Examples of one scene are never split between training and testing."""
    kind: str
    """The kind of damage."""
    source: str
    """CORPUS for model-labelled ones, or else the file that holds the ratings."""
    label: float
    """0 is the worst and 100 the best."""
    rows: np.ndarray
    """The features of each run of frames that was sampled, or one row for the whole video."""
    penalty: float = 0
    """Taken off the label for training, but not for judging the result."""

    @property
    def mean(self) -> np.ndarray:
        return self.rows.mean(axis=0)


@dataclass(frozen=True)
class Scale:
    """The ratings that stand for 0 and for 100."""

    worst: float
    best: float

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            worst, best = map(float, text.split(":"))
        except ValueError:
            worst = best = 0
        if worst == best or not np.isfinite(worst - best):
            raise MonitorError(f"a scale is WORST:BEST, such as 1:5, not {text!r}")
        return cls(worst, best)

    def __call__(self, rating: float) -> float:
        return (rating - self.worst) / (self.best - self.worst) * 100
