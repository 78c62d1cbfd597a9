"""The hold and the hysteresis that all alert rules share."""

from dataclasses import dataclass

from monitor.service.alerts.rules.rule import RuleSettings

SHORTEST_GAP_SECONDS = 5.0
"""Unknown time that is shorter than this breaks no run of trouble or calm: the light profile looks only so often."""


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

    @property
    def idle(self) -> bool:
        return not self.firing and not self.trouble

    def add_bad(self, settings: RuleSettings, seconds: float, began_at: float) -> None:
        """`began_at` is the Unix time at which this spell began."""
        if self.idle:
            self.began_at = began_at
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
