"""The quality_drop rule: has the picture become worse than is usual for this stream?"""

from monitor.pipeline.records import Second
from monitor.service.alerts.baseline import Baseline, Sample
from monitor.service.alerts.latch import Latch
from monitor.service.alerts.settings import QualityDropRule

LEAST_SPREAD = 8.0


class DropDetector:
    def __init__(self) -> None:
        self.baseline = Baseline()
        self.before = self.after = 0.0
        self._latch = Latch()

    @property
    def firing(self) -> bool:
        return self._latch.firing

    def resume(self, before: float, after: float) -> None:
        self.before, self.after = before, after
        self.baseline.learn(Sample(60, before, None, None), 60)
        self._latch = Latch(firing=True)

    def update(self, rule: QualityDropRule, second: Second, seconds: float) -> bool:
        """Whether `firing` changed."""
        score, usual = second.score.newest, self.baseline.score
        if score is None:
            return False
        self.before, self.after = usual.mean, score
        least_fall = max(rule.min_points, 2.5 * max(usual.spread, LEAST_SPREAD) / rule.sensitivity)
        bad = (self.firing or usual.seconds >= rule.warm_up_seconds) and usual.mean - score > least_fall
        changed = self._latch.update(rule, bad, seconds)
        if self.firing:
            self.baseline.discard_unsettled()
        else:
            sample = Sample(seconds, score, second.transport.quantiser, second.transport.bitrate)
            self.baseline.offer(sample, rule.baseline_seconds)
        return changed
