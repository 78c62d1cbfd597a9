"""The `freeze` alert."""

from collections import deque

from monitor.faults.debouncer import Fault, Presence
from monitor.faults.motion.freeze import Freeze
from monitor.service.alerts.rules.average import MovingAverage
from monitor.service.alerts.rules.faults.fault import FaultRule
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, void

MEMORY_SECONDS = 600.0
MOSTLY_STILL = 0.5
"""The share of the time in which a stream must be frozen for stillness to be usual, as it is for slides."""
FACTOR = 2
"""A stream that often stands still may do so for this many times its usual length of a freeze."""


class FreezeRule(FaultRule):
    """The picture is frozen, with no slow drift, for longer than is usual for this stream."""

    detector = Freeze

    def __init__(self, settings: RuleSettings) -> None:
        super().__init__(settings)
        self._still_share = MovingAverage()
        self._lengths: deque[float] = deque(maxlen=8)
        """Seconds that each of the last freezes lasted."""

    def resume(self, finding: Finding) -> None:
        self._still_share.add(0, MEMORY_SECONDS, MEMORY_SECONDS)

    def judge_usual(self, seen: Presence, fault: Fault | None, t: float, firing: bool) -> Judgement | None:
        mostly_still = self._still_share.mean > MOSTLY_STILL
        if mostly_still or not firing:
            # A freeze is confirmed late, so the seconds before it have passed for motion.
            self._still_share.add(seen.present, 1, MEMORY_SECONDS)
        if fault is None:
            return None
        if fault.end is not None:
            self._lengths.append(fault.end - fault.start)
        usual_length = sorted(self._lengths)[-2] if len(self._lengths) > 1 else 0  # the longest may have been a fault
        is_habit = mostly_still and (fault.end is not None or t - fault.start <= FACTOR * usual_length)
        if not (seen.moving or is_habit):
            return None
        return GOOD if firing else void()  # a sign of life shows that the stillness before it was no trouble
