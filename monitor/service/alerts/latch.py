"""The hold and the hysteresis that all alert rules share."""

from dataclasses import dataclass, field

from monitor.service.alerts.records import Progress
from monitor.service.alerts.rules.rule import RuleSettings

SHORTEST_GAP_SECONDS = 5.0
"""Unknown time that is shorter than this breaks no run of trouble or calm: the light profile looks only so often."""


@dataclass(slots=True)
class TroubleTimer:
    """Dates the end of a latch's trouble, and adds up the time within it in which the monitor was not looking."""

    bad_until: float = 0.0
    """Unix time at which the trouble was last seen."""
    unwatched: float = 0.0
    """Seconds before `bad_until` in which the monitor was not looking."""
    interrupted: bool = False
    """The monitor has been stopped, paused or without a worker since the last good or bad answer."""
    _judged_until: float = 0.0
    _unwatched_since_bad: float = 0.0

    @property
    def progress(self) -> Progress:
        return Progress(self.bad_until, round(self.unwatched, 1))

    def add_answer(self, seconds: float, at: float) -> None:
        """Takes a good or bad answer about the `seconds` before the Unix time `at`."""
        if self.interrupted:
            self._unwatched_since_bad += max(at - seconds - max(self._judged_until, self.bad_until), 0)
        self._judged_until, self.interrupted = at, False

    def extend(self, bad_until: float) -> None:
        """Notes trouble up to that Unix time. Only then is an earlier interruption known to lie within the trouble."""
        if bad_until > self.bad_until:
            self.unwatched += self._unwatched_since_bad
            self._unwatched_since_bad = 0.0
        self.bad_until = bad_until


@dataclass(slots=True)
class Latch:
    """Adds up a rule's answers into whether its alert fires. Spells of trouble add up, so that flapping fires once."""

    firing: bool = False
    trouble: float = 0.0
    """Seconds of bad answers that count towards the hold."""
    calm: float = 0.0
    """Seconds of good answers since the last bad one."""
    unknown: float = 0.0
    """Seconds since the last good or bad answer."""
    began_at: float = 0.0
    """Unix time of the first spell of this trouble."""
    timer: TroubleTimer = field(default_factory=TroubleTimer)

    @property
    def idle(self) -> bool:
        return not self.firing and not self.trouble

    def add_bad(self, settings: RuleSettings, seconds: float, began_at: float) -> None:
        """`began_at` is the Unix time at which this spell began."""
        if self.idle:
            self.began_at, self.timer = began_at, TroubleTimer()
        self.trouble += seconds
        self.calm = self.unknown = 0.0
        self.firing = self.firing or self.trouble >= settings.hold_seconds

    def add_good(self, settings: RuleSettings, seconds: float) -> None:
        self.calm += seconds
        self.unknown = 0.0
        if self.calm >= settings.clear_seconds:
            self.firing, self.trouble = False, 0.0

    def add_unknown(self, settings: RuleSettings, seconds: float) -> None:
        """A long gap never clears an alert, but neither trouble nor calm from before it counts after it."""
        self.unknown += seconds
        if self.unknown >= max(settings.clear_seconds, SHORTEST_GAP_SECONDS):
            self.trouble = self.calm = 0.0
