"""Hold and hysteresis, shared by every rule."""

from dataclasses import dataclass

from monitor.service.alerts.settings import Rule


@dataclass(slots=True)
class Latch:
    """Counts seconds of trouble, and forgets them only after an unbroken calm, so that flapping fires once."""

    firing: bool = False
    trouble: float = 0.0
    calm: float = 0.0

    def update(self, rule: Rule, bad: bool, seconds: float) -> bool:
        """Whether `firing` changed."""
        was_firing = self.firing
        if bad:
            self.trouble += seconds
            self.calm = 0.0
            self.firing = was_firing or self.trouble >= rule.hold_seconds
        else:
            self.calm += seconds
            if self.calm >= rule.clear_seconds:
                self.firing, self.trouble = False, 0.0
        return self.firing != was_firing

    @property
    def idle(self) -> bool:
        return not self.firing and not self.trouble
