"""A broadcast's score, bitrate and frame rate over time, in a bounded number of points.

A stream's history is too coarse for a short broadcast: it keeps figures by the minute, and after a day scores too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from monitor.service.schemas.history import FigurePoint
from monitor.service.storage.history import GAP_SECONDS

MAX_POINTS = 160


@dataclass(slots=True)
class Spread:
    """The mean, the lowest and the highest of some values."""

    count: int = 0
    total: float = 0.0
    low: float = 0.0
    high: float = 0.0

    @property
    def mean(self) -> float | None:
        return self.total / self.count if self.count else None

    def add(self, value: float | None) -> None:
        if value is not None:
            value = round(value, 2)  # which keeps the stored JSON short
            self.join(Spread(1, value, value, value))

    def join(self, other: "Spread") -> None:
        if other.count:
            self.low = min(self.low, other.low) if self.count else other.low
            self.high = max(self.high, other.high) if self.count else other.high
            self.count, self.total = self.count + other.count, round(self.total + other.total, 2)


@dataclass(slots=True)
class Course:
    step: int = 1
    """The seconds that each point covers. It doubles whenever the points would be more than MAX_POINTS."""
    figures: dict[str, dict[int, Spread]] = field(default_factory=dict)
    """By the figure's name, and then by the number of steps since the broadcast began."""

    def add(self, seconds_in: float, **values: float | None) -> None:
        while seconds_in >= self.step * MAX_POINTS:
            self._double_step()
        place = round(max(seconds_in, 0)) // self.step
        for name, value in values.items():
            if value is not None:
                self.figures.setdefault(name, {}).setdefault(place, Spread()).add(value)

    def points(self, name: str, began_at: float) -> Iterator[FigurePoint]:
        """One null point opens each stretch with no value, so that no chart draws a line across it."""
        last = None
        for place, spread in sorted(self.figures.get(name, {}).items()):
            t = began_at + place * self.step
            if last is not None and (place - last) * self.step > max(self.step, GAP_SECONDS):
                yield FigurePoint(t=began_at + (last + 1) * self.step, mean=None, min=None, max=None)
            yield FigurePoint(t=t, mean=round(spread.total / spread.count, 2), min=spread.low, max=spread.high)
            last = place

    def _double_step(self) -> None:
        self.step *= 2
        for name, spreads in self.figures.items():
            joined: dict[int, Spread] = {}
            for place, spread in spreads.items():
                joined.setdefault(place // 2, Spread()).join(spread)
            self.figures[name] = joined
