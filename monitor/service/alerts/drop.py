"""The quality_drop rule: has the picture become worse than is usual for this stream?"""

from monitor.pipeline.records import Second
from monitor.service.alerts.baseline import Baseline, Sample
from monitor.service.alerts.evidence import Evidence
from monitor.service.alerts.latch import Latch
from monitor.service.alerts.settings import QualityDropRule


class DropDetector:
    def __init__(self) -> None:
        self.baseline = Baseline()
        self.before = self.after = 0.0
        self._evidence = Evidence(self.baseline)
        self._latch = Latch()
        self._unscored = 0.0
        """Seconds since the last sample. The light profile and an overloaded worker take few."""

    @property
    def firing(self) -> bool:
        return self._latch.firing

    def resume(self, before: float, after: float) -> None:
        self.before, self.after = before, after
        self.baseline.learn(Sample(60, before, None, None), 60)
        self._latch = Latch(firing=True)

    def update(self, rule: QualityDropRule, second: Second, seconds: float) -> bool:
        """Whether `firing` changed."""
        score, rolling = second.score.newest, second.score.before_ceiling
        self._unscored = min(self._unscored + seconds, 5)
        if second.cut:
            self._evidence.cut()
        if score is None or rolling is None:
            return False
        sample = Sample(self._unscored, score, second.transport.quantiser, second.transport.bitrate)
        self._unscored = 0.0
        if not (second.cut and sample.seconds < 2):  # its frames may lie on both sides of the cut
            self._evidence.add(sample)
        changed = self._latch.update(rule, self._is_bad(rule, rolling), sample.seconds)
        if self.firing:
            self.baseline.discard_unsettled()
        elif all(fault.kind == "silence" for fault in second.faults):
            self.baseline.offer(sample, rule.baseline_seconds)
        if changed:
            self._evidence.forgive()
        return changed

    def _is_bad(self, rule: QualityDropRule, rolling: float) -> bool:
        usual, evidence = self.baseline.score, self._evidence
        if self.firing:
            return evidence.encoder_is_starved or min(self.before, usual.mean) - rolling >= rule.min_points
        if usual.seconds < rule.warm_up_seconds:
            evidence.forgive()
            return False
        self.before, self.after = max(evidence.expected_score, usual.mean), rolling
        return evidence.total * rule.sensitivity >= 1 and self.before - self.after >= rule.min_points
