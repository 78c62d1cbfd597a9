"""The quality_drop rule: has the picture become worse than is usual for this stream, and what is the likely cause?"""

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Second
from monitor.service.alerts.rules.evidence import Baseline, Evidence, Sample
from monitor.service.alerts.rules.quantiser import from_h264, to_h264
from monitor.service.alerts.rules.settings import Latch, QualityDropRule


class DropDetector:
    def __init__(self) -> None:
        self.baseline = Baseline()
        self.before = self.after = 0.0
        self._evidence = Evidence(self.baseline)
        self.latch = Latch()
        self._well_at = 0.0
        """Unix time of the last second that gave no cause for doubt."""
        self._unscored = 0.0
        """Seconds since the last sample. The light profile and an overloaded worker take few."""

    @property
    def firing(self) -> bool:
        return self.latch.firing

    def resume(self, before: float, after: float) -> None:
        self.before, self.after = before, after
        self.baseline.learn(Sample(60, before, None, None), 60)
        self.latch = Latch(firing=True)

    def update(self, rule: QualityDropRule, second: Second, seconds: float, at: float) -> bool:
        """Whether `firing` changed. `at` is the Unix time of the second's end."""
        score, rolling = second.score.newest, second.score.before_ceiling
        self._unscored = min(self._unscored + seconds, 5)
        if second.cut:
            self._evidence.cut()
        if score is None or rolling is None:
            return False
        transport = second.transport
        sample = Sample(self._unscored, score, to_h264(transport.codec, transport.quantiser), transport.bitrate)
        self._unscored = 0.0
        if not (second.cut and sample.seconds < 2):  # its frames may lie on both sides of the cut
            self._evidence.add(sample)
        changed = self.latch.update(rule, self._is_bad(rule, rolling), sample.seconds, self._well_at)
        if self.latch.idle and not self._evidence.total:
            self._well_at = at
        if self.firing:
            self.baseline.discard_unsettled()
        elif all(FAULTS[fault.kind].needs_sound for fault in second.faults):
            self.baseline.offer(sample, rule.baseline_seconds)
        if changed:
            self._evidence.reset()
        return changed

    def _is_bad(self, rule: QualityDropRule, rolling: float) -> bool:
        usual, evidence = self.baseline.score, self._evidence
        if self.firing:
            return evidence.encoder_is_starved or min(self.before, usual.mean) - rolling >= rule.min_points
        if usual.seconds < rule.warm_up_seconds:
            evidence.reset()
            return False
        self.before, self.after = max(evidence.expected_score, usual.mean), rolling
        return evidence.total * rule.sensitivity >= 1 and self.before - self.after >= rule.min_points


QUANTISER_RISE = 4.0
STARVED_BITRATE = 0.5


def quality_cause(baseline: Baseline, second: Second) -> str:
    """Tells damage done by this stream's own encoder from damage that it was handed."""
    codec, own, bitrate = second.transport.codec, second.transport.quantiser, second.transport.bitrate
    quantiser = to_h264(codec, own)
    usual_quantiser = baseline.quantiser.mean if baseline.quantiser.seconds else None
    evidence = []
    if quantiser is not None and usual_quantiser is not None and quantiser - usual_quantiser >= QUANTISER_RISE:
        evidence.append(f"its quantiser rose from {from_h264(codec, usual_quantiser):.0f} to {own:.0f}")
    # A clean encode of a blurred picture also takes few bits, so bitrate alone counts only when it is all there is.
    if bitrate and bitrate < STARVED_BITRATE * baseline.bitrate.mean and (evidence or quantiser is None):
        evidence.append(f"its bitrate fell from {baseline.bitrate.mean / 1000:,.0f} to {bitrate / 1000:,.0f} kbit/s")
    if evidence:
        return f"The encoder is short of bits: {' and '.join(evidence)}."
    if any(fault.kind == "corruption" for fault in second.faults):
        return FAULTS["corruption"].cause
    if quantiser is None:
        return "The bitrate is as usual, so look first at the encoder's input."
    if quantiser >= 35:
        return f"The encoder is short of bits: its quantiser is {own:.0f}."
    return f"The picture was already poor when it reached this encoder, whose quantiser is only {own:.0f}."
