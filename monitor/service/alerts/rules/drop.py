"""The quality_drop rule: has the picture become worse than is usual for this stream, and what is the likely cause?"""

from typing import NamedTuple

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Second
from monitor.service.alerts.rules.baseline import Baseline, MovingAverage, Sample
from monitor.service.alerts.rules.quantiser import from_h264, to_h264
from monitor.service.alerts.rules.settings import Latch, QualityDropRule


class _Limit(NamedTuple):
    """How far a value may stray: so many of its usual spreads, and never less than `least`."""

    spreads: float
    least: float
    assumed_spread: float

    def given(self, usual: MovingAverage) -> float:
        return max(self.spreads * usual.spread(self.assumed_spread), self.least)


# Chosen with `python -m benchmarks.detection.alerts --tuning`.
_UNDER_BASELINE = _Limit(spreads=3.5, least=24, assumed_spread=20)
_UNDER_SCENE = _Limit(spreads=4, least=14, assumed_spread=6)
_OVER_QUANTISER = _Limit(spreads=3, least=8, assumed_spread=5)
_SCENE_MEMORY = 20.0


class DropDetector:
    """Clean scenes differ more from each other than from themselves, so a fall with no cut has a limit of its own."""

    def __init__(self) -> None:
        self.baseline = Baseline()
        self.before = self.after = 0.0
        self.latch = Latch()
        self._scene = MovingAverage()
        self._wander = MovingAverage()
        """Of scores about their scene's mean."""
        self._was_bad = False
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
        if second.cut or self.firing:
            self._scene = MovingAverage()
        if rolling is None:  # there was nothing to score, so no later sample stands for this time
            self._unscored, self._was_bad = 0.0, False
        if score is None or rolling is None:
            return False
        transport = second.transport
        sample = Sample(self._unscored, score, to_h264(transport.codec, transport.quantiser), transport.bitrate)
        self._unscored = 0.0
        if self.firing:
            bad = self._is_starved(rule, sample) or self.baseline.score.mean - rolling >= rule.min_points
        elif bad := self._has_dropped(rule, sample):
            self.before, self.after = self.baseline.score.mean, rolling
        astride = second.cut and sample.seconds < 2  # its frames may lie on either side of the cut
        doubtful, self._was_bad = bad and astride and not self._was_bad, bad
        changed = not doubtful and self.latch.update(rule, bad, sample.seconds, at - sample.seconds)
        if self.firing:
            self.baseline.discard_unsettled()
        elif all(FAULTS[fault.kind].needs_sound for fault in second.faults):
            self.baseline.offer(sample, rule.baseline_seconds)
        if not bad and not astride:
            if self._scene.seconds:
                self._wander.add(score - self._scene.mean, sample.seconds, rule.baseline_seconds)
            self._scene.add(score, sample.seconds, _SCENE_MEMORY)
        return changed

    def _has_dropped(self, rule: QualityDropRule, sample: Sample) -> bool:
        usual, scene = self.baseline.score, self._scene
        if usual.seconds < rule.warm_up_seconds or usual.mean - sample.score < rule.min_points:
            return False
        return (
            (usual.mean - sample.score) * rule.sensitivity > _UNDER_BASELINE.given(usual)
            or (scene.mean - sample.score) * rule.sensitivity > _UNDER_SCENE.given(self._wander)
            or self._is_starved(rule, sample)
        )

    def _is_starved(self, rule: QualityDropRule, sample: Sample) -> bool:
        usual = self.baseline.quantiser
        if sample.quantiser is None or not usual.seconds:
            return False
        return (sample.quantiser - usual.mean) * rule.sensitivity > _OVER_QUANTISER.given(usual)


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
