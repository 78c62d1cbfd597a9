"""Each rule's settings, and the hold and hysteresis that all rules share."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from monitor.faults.detector import Detector
from monitor.faults.table import FAULTS
from monitor.pipeline.ladder import MAX_PEAK_PERCENT, MIN_POINTS
from monitor.settings import Settings, model_from_table

Seconds = Annotated[float, Field(ge=0, le=86_400)]
Points = Annotated[float, Field(ge=0, le=100)]


class Rule(Settings):
    enabled: bool = True
    hold_seconds: Seconds = 5
    """How much trouble it takes to fire. Spells of it add up, unless clear_seconds of calm lie between them."""
    clear_seconds: Seconds = 10
    """How long all must be well for it to resolve."""


class DownRule(Rule):
    hold_seconds: Seconds = 10


class QualityDropRule(Rule):
    hold_seconds: Seconds = 3
    min_points: Points = 10
    """The least fall from the stream's baseline that counts."""
    sensitivity: float = Field(default=1, ge=0.25, le=4)
    """Higher fires on less evidence: sooner, and more often for nothing."""
    baseline_seconds: float = Field(default=600, ge=30, le=86_400)
    """How much video the baseline remembers."""
    warm_up_seconds: Seconds = 10
    """How much video the baseline needs before anything is judged against it."""


class QualityLowRule(Rule):
    hold_seconds: Seconds = 30
    floor: Points = 30
    """Judged before the size ceiling, so that a clean small picture passes."""
    margin: Points = 5
    """How far above the floor the score must rise to resolve."""


class LoudnessRule(Rule):
    enabled: bool = False
    hold_seconds: Seconds = 30
    target: float = Field(default=-23, ge=-70, le=0)
    """In LUFS: -23 for EBU R 128, -24 for ATSC A/85."""
    tolerance: float = Field(default=3, gt=0, le=70)
    """How far from the target the loudness may be, in LU."""
    window_seconds: float = Field(default=30, ge=1, le=600)
    """How much sound the loudness is averaged over."""


class LadderRule(Rule):
    hold_seconds: Seconds = 15
    max_lag_targets: float = Field(default=2, gt=0, le=1000)
    """How many target durations a rung may trail the others by."""
    max_peak_percent: float = Field(default=MAX_PEAK_PERCENT, ge=100, le=100_000)
    """Of the bandwidth that it declares."""
    min_points: Points = MIN_POINTS
    """How far below a lower rung it must score."""
    score_seconds: Seconds = 60
    """For how long it must do so."""
    forget_seconds: Seconds = 30
    """How long a rung that has left the master playlist counts as missing, before it is removed."""


class PairQualityRule(Rule):
    hold_seconds: Seconds = 30
    min_onestep: Points | None = None
    min_onestep_r: Points | None = 30
    max_gsti: float | None = Field(default=None, gt=0)
    min_frames_kept: float | None = Field(default=None, gt=0, le=1)
    """The share of its source's frames. Off by default, since low rungs often halve the rate on purpose."""
    margin_percent: Points = 10
    """How far inside its limit each score must come to resolve."""


class PairUnalignedRule(Rule):
    enabled: bool = False
    hold_seconds: Seconds = 120


class UnwatchedRule(Rule):
    hold_seconds: Seconds = 60


def _fault_rule(detector: type[Detector]) -> tuple[type[Rule], Rule]:
    hold = Field(default=detector.hold_seconds, description=Rule.model_fields["hold_seconds"].description)
    rule = model_from_table(f"{detector.__name__}Rule", Rule, __name__, {"hold_seconds": (Seconds, hold)})
    return rule, rule()


_fault_rules: dict[str, Any] = {kind: _fault_rule(detector) for kind, detector in FAULTS.items()}
_FaultRules: Any = model_from_table("FaultRules", Settings, __name__, _fault_rules)


class AlertSettings(_FaultRules):
    """One stream's rules, by alert kind."""

    down: DownRule = DownRule()
    quality_drop: QualityDropRule = QualityDropRule()
    quality_low: QualityLowRule = QualityLowRule()
    loudness: LoudnessRule = LoudnessRule()
    ladder: LadderRule = LadderRule()
    """With `variant: all`: a rung is missing, late, not as declared, or worse than a lower one."""
    pair_quality: PairQualityRule = PairQualityRule()
    """An output's scores against its reference are past a limit."""
    pair_unaligned: PairUnalignedRule = PairUnalignedRule()
    """An output cannot be matched to its reference."""
    unwatched: UnwatchedRule = UnwatchedRule()
    """The monitor's own fault: the stream has no worker."""


@dataclass(slots=True)
class Latch:
    """Counts seconds of trouble, and forgets them only after an unbroken calm, so that flapping fires once."""

    firing: bool = False
    trouble: float = 0.0
    calm: float = 0.0
    began_at: float = 0.0
    """Unix time of the first spell of this trouble."""

    def update(self, rule: Rule, bad: bool, seconds: float, began_at: float) -> bool:
        """Whether `firing` changed. `began_at` is when this spell began."""
        was_firing = self.firing
        if bad:
            if self.idle:
                self.began_at = began_at
            self.trouble += seconds
            self.calm = 0.0
            self.firing = was_firing or self.trouble >= rule.hold_seconds
        else:
            self.calm += seconds
            if self.calm >= rule.clear_seconds:
                self.firing, self.trouble = False, 0.0
        return self.firing != was_firing

    @property
    def idle(self) -> bool:
        return not self.firing and not self.trouble
