"""The stutter and the stillness that are usual for a stream. They show as faults, but are no incident."""

from collections import deque

from monitor.faults.debouncer import Fault, Presence
from monitor.service.alerts.rules.baseline import MovingAverage

_MEMORY_SECONDS = 600.0


class FaultBaseline:
    """Of most faults, none is usual."""

    starts_over = False
    """A usual second shows that the trouble before it was none."""

    def resume(self) -> None:
        """Its alert was firing before a restart, so what the stream shows first is not its normal state."""

    def covers(self, seen: Presence, fault: Fault | None, t: float, firing: bool) -> bool:
        """Whether this second, which ends at media time t, shows nothing new. Call it for every second."""
        return False


class StutterBaseline(FaultBaseline):
    """Judges the share of the motion that hitches cost."""

    WARM_UP_SECONDS, RECENT_SECONDS = 3.0, 4.0
    FACTOR, MARGIN = 1.5, 0.08

    def __init__(self) -> None:
        self._usual, self._recent = MovingAverage(), MovingAverage()

    def resume(self) -> None:
        self._usual.add(0, _MEMORY_SECONDS, _MEMORY_SECONDS)

    def covers(self, seen: Presence, fault: Fault | None, t: float, firing: bool) -> bool:
        if not seen.moving:
            return False
        share = min(seen.lost / seen.moving, 1)
        self._recent.add(share, min(seen.moving, self.RECENT_SECONDS), self.RECENT_SECONDS)
        limit = self.FACTOR * self._usual.mean + self.MARGIN if self._usual.seconds >= self.WARM_UP_SECONDS else 1
        is_new = self._recent.mean > limit
        if not is_new and not firing:  # the first seconds of a fault must not raise the limit far
            self._usual.add(min(share, limit), seen.moving, _MEMORY_SECONDS)
        return not is_new


class StillnessBaseline(FaultBaseline):
    """A picture that drifts is alive. A stream that is mostly still, as slides are, may stay still a while."""

    MOSTLY, FACTOR = 0.5, 2
    starts_over = True

    def __init__(self) -> None:
        self._still = MovingAverage()
        self._lengths: deque[float] = deque(maxlen=8)
        """Of the last freezes that ended."""

    def resume(self) -> None:
        self._still.add(0, _MEMORY_SECONDS, _MEMORY_SECONDS)

    def covers(self, seen: Presence, fault: Fault | None, t: float, firing: bool) -> bool:
        mostly_still = self._still.mean > self.MOSTLY
        if mostly_still or not firing:
            # A freeze is confirmed late, so the seconds before it have passed for motion.
            self._still.add(seen.present, 1, _MEMORY_SECONDS)
        if fault is None:
            return False
        if fault.end is not None:
            self._lengths.append(fault.end - fault.start)
        usual = sorted(self._lengths)[-2] if len(self._lengths) > 1 else 0  # the longest may have been a fault
        habit = mostly_still and (fault.end is not None or t - fault.start <= self.FACTOR * usual)
        return bool(seen.moving) or habit


FAULT_BASELINES: dict[str, type[FaultBaseline]] = {"stutter": StutterBaseline, "freeze": StillnessBaseline}
