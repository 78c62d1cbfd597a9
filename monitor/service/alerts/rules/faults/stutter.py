"""The `stutter` alert."""

from monitor.faults.debouncer import Fault, Presence
from monitor.faults.motion.stutter import Stutter
from monitor.service.alerts.rules.average import MovingAverage
from monitor.service.alerts.rules.faults.fault import FaultRule
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings

MEMORY_SECONDS = 600.0
WARM_UP_SECONDS = 3.0
RECENT_SECONDS = 4.0
FACTOR, MARGIN = 1.5, 0.08
"""Stutter is new when the share of motion lost is over FACTOR times the usual share, plus MARGIN."""


class StutterRule(FaultRule):
    """Hitches cost more of the motion than is usual for this stream."""

    detector = Stutter

    def __init__(self, settings: RuleSettings) -> None:
        super().__init__(settings)
        self._usual_loss, self._recent_loss = MovingAverage(), MovingAverage()

    def resume(self, finding: Finding) -> None:
        self._usual_loss.add(0, MEMORY_SECONDS, MEMORY_SECONDS)

    def judge_usual(self, seen: Presence, fault: Fault | None, t: float, firing: bool) -> Judgement | None:
        if not seen.moving:
            return None
        loss = min(seen.lost / seen.moving, 1)
        self._recent_loss.add(loss, min(seen.moving, RECENT_SECONDS), RECENT_SECONDS)
        limit = FACTOR * self._usual_loss.mean + MARGIN if self._usual_loss.seconds >= WARM_UP_SECONDS else 1
        if self._recent_loss.mean > limit:
            return None
        if not firing:  # capped, so that the first seconds of a fault do not raise the limit far
            self._usual_loss.add(min(loss, limit), seen.moving, MEMORY_SECONDS)
        return GOOD
