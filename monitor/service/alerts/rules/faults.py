"""The rule for each named fault: it fires on time present, and clears only on time absent."""

from monitor.faults.debouncer import Presence
from monitor.faults.table import FAULTS
from monitor.pipeline.records import Reading, Second
from monitor.service.alerts.rules.settings import Latch, Rule

MAX_UNKNOWN_SECONDS = 600.0
"""An alert ends once its fault has not been looked for in so much video, or it might stay open for ever."""


class FaultLatch(Latch):
    unknown = 0.0
    """Seconds since the fault was last known to be present or absent."""

    def see(self, rule: Rule, kind: str, second: Second, seconds: float, at: float) -> None:
        """`at` is the Unix time of the second's end."""
        fault = next((each for each in second.faults if each.kind == kind), None)
        present, absent = second.presence.get(kind, Presence(seconds, 0) if fault else Presence(0, seconds))
        self.unknown = 0.0 if fault or absent else self.unknown + seconds
        if fault and present:
            self.update(rule, True, present, began_at=at - max(second.t - fault.start, 0))
        elif absent and not (fault and self.firing):  # an alert lasts as long as its fault
            self.update(rule, False, absent, began_at=at)
        elif self.unknown >= (MAX_UNKNOWN_SECONDS if self.firing else rule.clear_seconds):
            self.firing, self.trouble = False, 0.0


def why_unknown(kind: str, reading: Reading) -> str:
    """The resolution of an alert that ends with its fault unknown."""
    if FAULTS[kind].needs_sound:
        why = "it has had no sound that it can judge"
    elif reading.profile == "light":
        why = "the light profile decodes too few pictures"
    else:
        why = "its detector is off, or has nothing to judge"
    return f"The monitor can no longer tell, and the fault may still be there: {why}."
