"""The `quality_low` alert."""

from monitor.service.alerts.rules.inputs import VideoUpdate
from monitor.service.alerts.rules.quality.baseline import Baseline, QualitySample
from monitor.service.alerts.rules.quality.cause import quality_cause
from monitor.service.alerts.rules.rule import (
    GOOD,
    Finding,
    Judgement,
    Points,
    RuleSettings,
    Seconds,
    VideoRule,
    bad,
    unknown,
)

MEMORY_SECONDS = 600.0


class QualityLowSettings(RuleSettings):
    hold_seconds: Seconds = 30
    floor: Points = 30
    """Judged before the size ceiling, so that a clean small picture passes."""
    margin: Points = 5
    """How far above the floor the score must rise to resolve."""


class QualityLowRule(VideoRule):
    """The score is under a fixed floor."""

    kind, label = "quality_low", "Low quality"
    Settings = QualityLowSettings
    about_picture = True

    def __init__(self, settings: QualityLowSettings) -> None:
        super().__init__(settings)
        self._above_floor = Baseline()
        """The quantiser and bitrate while the score is above the floor. The alert's cause compares with them."""

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        second, floor = update.second, self.settings.floor
        score = second.score.before_ceiling
        if score is None:
            return unknown("it has had no score")
        if score >= floor + (self.settings.margin if firing else 0):
            if not second.holds_adverts:
                self._above_floor.offer(QualitySample.of(update.seconds, score, second.video), MEMORY_SECONDS)
            return GOOD
        summary = f"Quality is {score:.0f}, under the floor of {floor:g}"
        return bad(Finding(summary, quality_cause(self._above_floor, second)))
