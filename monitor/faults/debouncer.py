"""Turns a detector's evidence into faults with a start and an end."""

from dataclasses import dataclass

from monitor.faults.detector import ROUNDING, Debounce, Evidence, Verdict


@dataclass(frozen=True, slots=True)
class Fault:
    kind: str
    start: float
    """Media seconds."""
    end: float | None = None
    """None while it lasts."""


class Debouncer:
    """Both edges of a fault are dated back to its evidence. Unknown neither starts a fault nor ends one."""

    def __init__(self, kind: str, rule: Debounce) -> None:
        self.kind, self._rule = kind, rule
        self.active = False
        self._sightings = 0
        self._start = self._end = self._absent_for = 0.0
        self._ended: list[Fault] = []

    def add(self, evidence: Evidence) -> None:
        (verdict, start, end), rule = evidence, self._rule
        if verdict is Verdict.PRESENT:
            if not self._sightings:
                self._start = max(start, self._end)  # faults of one kind never overlap
            self._sightings, self._end, self._absent_for = self._sightings + 1, max(self._end, end), 0
            self.active |= self._sightings >= rule.count and self._end - self._start >= rule.seconds - ROUNDING
        elif verdict is Verdict.ABSENT and self._sightings:
            self._absent_for += end - start
            if max(end - self._end, 0) >= rule.release if self.active else self._absent_for >= rule.timeout:
                self.close()

    def close(self) -> None:
        if self.active:
            self._ended.append(Fault(self.kind, self._start, self._end))
        self.active, self._sightings = False, 0

    def take(self) -> list[Fault]:
        """The faults that ended since the last call, then the active one."""
        faults, self._ended = self._ended, []
        return [*faults, Fault(self.kind, self._start)] if self.active else faults
