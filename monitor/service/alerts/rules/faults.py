"""The rule for each named fault: it fires on time present, and clears only on time absent."""

from monitor.faults.debouncer import Presence
from monitor.faults.table import FAULTS
from monitor.pipeline.records import Reading, Second
from monitor.service.alerts.rules.fault_baselines import FAULT_BASELINES, FaultBaseline
from monitor.service.alerts.rules.settings import Latch, Rule

MAX_UNKNOWN_SECONDS = 600.0
"""An alert ends once its fault has not been looked for in so much video, or it might stay open for ever."""


class FaultRule:
    def __init__(self, kind: str) -> None:
        self.kind, self.latch = kind, Latch()
        self.unknown = 0.0
        """Seconds since the fault was last known to be present or absent."""
        self._baseline = FAULT_BASELINES.get(kind, FaultBaseline)()
        self._usual_until = 0.0
        """Unix time. A fault that was usual until then has been trouble only since."""

    def resume(self) -> None:
        self.latch = Latch(firing=True)
        self._baseline.resume()

    def update(self, rule: Rule, second: Second, seconds: float, at: float) -> bool:
        """Whether it started or stopped firing. `at` is the Unix time of the second's end."""
        latch, was_firing = self.latch, self.latch.firing
        fault = next((each for each in second.faults if each.kind == self.kind), None)
        seen = second.presence.get(self.kind) or (Presence(seconds, 0) if fault else Presence(0, seconds))
        self.unknown = 0.0 if fault or seen.absent else self.unknown + seconds
        if self._baseline.covers(seen, fault, second.t, was_firing):
            self._usual_until = at
            if was_firing or not self._baseline.starts_over:
                latch.update(rule, False, seconds, at)
            else:
                latch.trouble = 0.0
        elif fault and seen.present:
            latch.update(rule, True, seen.present, began_at=max(at - max(second.t - fault.start, 0), self._usual_until))
        elif seen.absent and not (fault and was_firing):  # an alert lasts as long as its fault
            latch.update(rule, False, seen.absent, at)
        elif self.unknown >= (MAX_UNKNOWN_SECONDS if was_firing else rule.clear_seconds):
            latch.firing, latch.trouble = False, 0.0
        return latch.firing != was_firing


def why_unknown(kind: str, reading: Reading) -> str:
    """The resolution of an alert that ends with its fault unknown."""
    if FAULTS[kind].needs_sound:
        why = "it has had no sound that it can judge"
    elif reading.profile == "light":
        why = "the light profile decodes too few pictures"
    else:
        why = "its detector is off, or has nothing to judge"
    return f"The monitor can no longer tell, and the fault may still be there: {why}."
