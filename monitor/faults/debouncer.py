"""Turns a detector's evidence into faults with a start and an end."""

from dataclasses import dataclass
from typing import NamedTuple

from monitor.faults.detector import ROUNDING, Debounce, Evidence, Verdict


@dataclass(frozen=True, slots=True)
class Fault:
    kind: str
    start: float
    """Media seconds."""
    end: float | None = None
    """None while it lasts."""
    track: str | None = None
    """The name of the sound track that has the fault, if tracks are watched by name."""


class Presence(NamedTuple):
    """For how many more seconds a fault is now known to have been there, and not to have been. The rest is unknown."""

    present: float = 0.0
    absent: float = 0.0
    moving: float = 0.0
    lost: float = 0.0
    """Seconds of motion shown, and seconds of motion lost, summed over the evidence."""
    broken: float = 0.0
    """Seconds present, each weighted by the share of the picture that was broken in it."""
    judged: float = 0.0
    """Seconds with a verdict. A short pause in a fault counts as both present and absent, but only once here."""

    @property
    def area(self) -> float:
        """The share of the picture that was broken, from 0 to 1, averaged over the time that was judged."""
        return min(self.broken / self.judged, 1) if self.judged else 0.0


class Debouncer:
    """Both edges of a fault are dated back to its evidence. Unknown neither starts a fault nor ends one."""

    def __init__(self, kind: str, rule: Debounce) -> None:
        self.kind, self._rule = kind, rule
        self.active = False
        self.sightings = 0
        """How often the fault has been seen since it was last over."""
        self._start = self._end = self._absent_for = 0.0
        self._ended: list[Fault] = []
        self._judged_until = self._present = self._absent = self._moving = self._lost = 0.0
        self._unconfirmed = 0.0
        """Time present that counts only if it becomes a fault."""
        self._broken = self._unconfirmed_broken = self._judged = 0.0

    def add(self, evidence: Evidence) -> None:
        (verdict, start, end, moving, lost, area), rule = evidence, self._rule
        self._moving, self._lost = self._moving + moving, self._lost + lost
        unjudged, self._judged_until = max(end - self._judged_until, 0), max(end, self._judged_until)
        if verdict is Verdict.PRESENT:
            if not self.sightings:
                self._start = max(start, self._end)  # faults of one kind never overlap
                self._unconfirmed = self._unconfirmed_broken = 0
            # Between two sightings with nothing seen in between, as under the light profile, the area has held.
            held = max(end - (self._end if self.sightings and not self._absent_for else max(start, self._end)), 0)
            self._unconfirmed_broken, self._judged = self._unconfirmed_broken + area * held, self._judged + held
            unbroken = self.sightings and self._absent_for <= rule.timeout
            self._unconfirmed += max(end - (self._end if unbroken else max(start, self._end)), 0)
            self.sightings, self._end, self._absent_for = self.sightings + 1, max(self._end, end), 0
            self.active |= self.sightings >= rule.count and self._end - self._start >= rule.seconds - ROUNDING
            if self.active:
                self._present, self._unconfirmed = self._present + self._unconfirmed, 0
                self._broken, self._unconfirmed_broken = self._broken + self._unconfirmed_broken, 0
        elif verdict is Verdict.ABSENT:
            self._absent, self._judged = self._absent + unjudged, self._judged + unjudged
            if not self.sightings:
                return
            self._absent_for += end - start
            if max(end - self._end, 0) >= rule.release if self.active else self._absent_for >= rule.timeout:
                self.close()

    def close(self) -> None:
        if self.active:
            self._ended.append(Fault(self.kind, self._start, self._end))
        self.active, self.sightings = False, 0

    def take_presence(self) -> Presence:
        """Since the last call. The wait for a fault to end is not time present."""
        presence = Presence(self._present, self._absent, self._moving, self._lost, self._broken, self._judged)
        self._present = self._absent = self._moving = self._lost = self._broken = self._judged = 0.0
        return presence

    def take(self) -> list[Fault]:
        """The faults that ended since the last call, then the active one."""
        faults, self._ended = self._ended, []
        return [*faults, Fault(self.kind, self._start)] if self.active else faults
