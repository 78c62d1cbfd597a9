"""The `quality_drop` alert. It judges the score before named faults lower it, since those have their own alerts."""

from typing import NamedTuple

from pydantic import Field

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Score, Second
from monitor.service.alerts.rules.average import MovingAverage
from monitor.service.alerts.rules.inputs import VideoUpdate
from monitor.service.alerts.rules.quality.baseline import Baseline, QualitySample
from monitor.service.alerts.rules.quality.cause import quality_cause
from monitor.service.alerts.rules.rule import (
    Finding,
    Judgement,
    Points,
    RuleSettings,
    Seconds,
    VideoRule,
    bad,
    good,
    unknown,
    void,
)

MODEL_CHANGED = "The stream's model was changed, so its baseline starts afresh."
NO_SCORE = "it has had no score"


class _Limit(NamedTuple):
    """How far a value may stray from its mean: so many of its usual spreads, and never less than `least`."""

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
_MAX_SAMPLE_SECONDS = 5.0
_RESUMED_SECONDS = 60.0
"""How much video the stored score of a resumed alert counts for in the baseline."""
_STANDING_SHARE = 0.5
"""A fault that has been present for this share of the baseline's time is usual for the stream."""


class QualityDropSettings(RuleSettings):
    hold_seconds: Seconds = 3
    min_points: Points = 10
    """The least fall from the stream's baseline that counts."""
    sensitivity: float = Field(default=1, ge=0.25, le=4)
    """Higher fires on less evidence: sooner, and more often for nothing."""
    baseline_seconds: float = Field(default=600, ge=30, le=86_400)
    """How much video the baseline remembers."""
    warm_up_seconds: Seconds = 10
    """How much video the baseline needs before anything is judged against it."""


class QualityDropRule(VideoRule):
    """The score is far below what is usual for this stream, or for the present scene."""

    kind, label = "quality_drop", "Quality drop"
    Settings = QualityDropSettings
    about_picture = True
    _last_sample: QualitySample | None
    """The latest sample, until it is offered to the baseline. None if it held adverts or a new fault."""
    _bad_until: float | None
    """Unix time of the last bad sample. The rolling score stays low for a whole window after it."""

    def __init__(self, settings: QualityDropSettings) -> None:
        super().__init__(settings)
        self._model: str | None = None
        self._resumed: Finding | None = None
        self._forget()

    def resume(self, finding: Finding) -> None:
        self._resumed = finding

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        second = update.second
        if self._model_changed(second.model):
            self._resumed = None
            self._forget()
            return void(MODEL_CHANGED)
        self._learn_last_sample(firing)
        newest, rolling = second.score.newest, second.score.before_faults
        if second.cut or second.break_edges or firing:
            self._scene = MovingAverage()
        if rolling is None:  # there was nothing to score, so no later sample stands for this time
            self._unsampled, self._was_bad = 0.0, False
            return unknown(NO_SCORE)
        if self._resumed:
            usual = (self._resumed.score_before or 0) / _ceiling_factor(second.score)
            self._baseline.learn(QualitySample(_RESUMED_SECONDS, usual, None, None), _RESUMED_SECONDS)
            self._resumed = None
        self._unsampled = min(self._unsampled + update.seconds, _MAX_SAMPLE_SECONDS)
        if newest is None:  # the next sample stands for this time
            return unknown(NO_SCORE, seconds=0)
        sample = QualitySample.of(self._unsampled, newest, second.video)
        self._unsampled = 0.0
        return self._judge_sample(update, sample, rolling, firing)

    def _judge_sample(self, update: VideoUpdate, sample: QualitySample, rolling: float, firing: bool) -> Judgement:
        second = update.second
        if firing:
            highest_bad = self._baseline.score.mean - self.settings.min_points
            sample_is_bad = self._is_starved(sample) or sample.score <= highest_bad
            is_bad = self._is_starved(sample) or rolling <= highest_bad
        else:
            is_bad = sample_is_bad = self._has_dropped(sample, second.holds_adverts)
        if sample_is_bad:
            self._bad_until = update.reading.at
        spans_cut = second.cut and sample.seconds < 2
        if is_bad and spans_cut and not self._was_bad:
            judgement = unknown("its frames lie on either side of a cut", seconds=0)
        elif is_bad:
            judgement = bad(self._finding(second, update.reading.at - sample.seconds), sample.seconds)
            judgement = judgement._replace(bad_until=self._bad_until)
        else:
            judgement = good(sample.seconds)
        self._was_bad = is_bad
        self._last_sample = None if second.holds_adverts or self._has_new_fault(second, sample.seconds) else sample
        if not (is_bad or spans_cut or _may_span_a_splice(second)):
            self._learn_scene(sample, second.holds_adverts)
        return judgement

    def _forget(self) -> None:
        self._baseline = Baseline()
        self._scene = MovingAverage()
        """The scores since the last cut. Clean scenes differ more from each other than from themselves."""
        self._wander = MovingAverage()
        """How far scores lie from their scene's mean."""
        self._fault_shares: dict[str, MovingAverage] = {}
        """For each picture fault that the stream has had, the share of the sampled time in which it was present."""
        self._sampled_seconds = 0.0
        self._last_sample = None
        self._was_bad = False
        self._bad_until = None
        self._unsampled = 0.0
        """Seconds since the last sample. The light profile and an overloaded worker take few."""

    def _model_changed(self, model: str | None) -> bool:
        """Whether the baseline, or the resumed alert, came from another model than this second's score."""
        last, self._model = self._model, model
        if self._resumed is None:
            return last not in (None, model)
        if self._resumed.model is None:  # stored before alerts named their model, when only these feature sets existed
            return model is not None and not model.startswith(("chipqa:", "sts:"))
        return self._resumed.model != model

    def _has_new_fault(self, second: Second, seconds: float) -> bool:
        """Whether a picture fault is present that is not usual for the stream. Call it for each sample of programme."""
        present = [fault.kind for fault in second.faults if not FAULTS[fault.kind].needs_sound]
        for kind in present:
            self._fault_shares.setdefault(kind, MovingAverage(seconds=self._sampled_seconds))
        self._sampled_seconds += seconds
        for kind, share in self._fault_shares.items():
            share.add(kind in present, seconds, self.settings.baseline_seconds)
        return any(self._fault_shares[kind].mean < _STANDING_SHARE for kind in present)

    def _learn_last_sample(self, firing: bool) -> None:
        """Learns one update late, when it is known whether that sample fired the alert or cleared it."""
        sample, self._last_sample = self._last_sample, None
        if firing:
            self._baseline.discard_unsettled()
        elif sample:
            self._baseline.offer(sample, self.settings.baseline_seconds)

    def _learn_scene(self, sample: QualitySample, is_advert: bool) -> None:
        if self._scene.seconds and not is_advert:
            self._wander.add(sample.score - self._scene.mean, sample.seconds, self.settings.baseline_seconds)
        self._scene.add(sample.score, sample.seconds, _SCENE_MEMORY)

    def _has_dropped(self, sample: QualitySample, is_advert: bool) -> bool:
        """An advert may be softer than the programme, so only a fall within one of its scenes counts."""
        settings, usual = self.settings, self._baseline.score
        if usual.seconds < settings.warm_up_seconds or usual.mean - sample.score < settings.min_points:
            return False
        under_scene = (self._scene.mean - sample.score) * settings.sensitivity > _UNDER_SCENE.given(self._wander)
        under_baseline = (usual.mean - sample.score) * settings.sensitivity > _UNDER_BASELINE.given(usual)
        return under_scene or (not is_advert and (under_baseline or self._is_starved(sample)))

    def _is_starved(self, sample: QualitySample) -> bool:
        usual = self._baseline.quantiser
        if sample.quantiser is None or not usual.seconds:
            return False
        return (sample.quantiser - usual.mean) * self.settings.sensitivity > _OVER_QUANTISER.given(usual)

    def _finding(self, second: Second, began_at: float) -> Finding:
        before, after = self._baseline.score.mean * _ceiling_factor(second.score), second.score.value
        summary = f"Quality fell from {before:.0f} to {after:.0f}"
        return Finding(summary, quality_cause(self._baseline, second), before, after, began_at)


def _may_span_a_splice(second: Second) -> bool:
    """Whether the second may hold both programme and advert. A playlist can mark a break a segment early."""
    on = second.advert_break
    return bool(second.break_edges) or (on is not None and second.t - 1 < on.start + on.slack)


def _ceiling_factor(score: Score) -> float:
    """What the size ceiling multiplies the score by. The rule works without it, and an alert quotes scores with it."""
    return score.value / score.before_ceiling if score.value and score.before_ceiling else 1.0
