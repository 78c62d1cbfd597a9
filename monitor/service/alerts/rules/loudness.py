"""Whether a stream's sound keeps to its loudness target."""

from collections import deque

from monitor.ingest.decode.loudness import ABSOLUTE_GATE, gated_mean
from monitor.service.alerts.rules.settings import LoudnessRule

LOUDNESS_CAUSE = "The programme or an advertisement was not normalised, or a gain in the chain has changed."


class LoudnessWindow:
    """Speech and music swing widely from one moment to the next, so the rule judges their gated mean."""

    def __init__(self) -> None:
        self._levels: deque[tuple[float, float]] = deque()
        self._mean = 0.0

    def is_off_target(self, rule: LoudnessRule, short_term: float | None, watched: float) -> bool | None:
        """None in silence, which has an alert of its own. `watched` is the media time."""
        if short_term is None or short_term <= ABSOLUTE_GATE:
            return None
        self._levels.append((watched, short_term))
        while self._levels[0][0] <= watched - rule.window_seconds:
            self._levels.popleft()
        self._mean = gated_mean([level for _, level in self._levels]) or 0.0
        return abs(self._mean - rule.target) > rule.tolerance

    def summary(self, rule: LoudnessRule) -> str:
        side = "over" if self._mean > rule.target else "under"
        distance = abs(self._mean - rule.target)
        return f"Loudness is {self._mean:.1f} LUFS, {distance:.1f} LU {side} the target of {rule.target:g}"
