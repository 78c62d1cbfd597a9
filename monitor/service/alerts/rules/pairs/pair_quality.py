"""The `pair_quality` alert."""

from pydantic import Field

from monitor.pipeline.records import Comparison
from monitor.service.alerts.rules.inputs import Subject, VideoUpdate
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

CAUSE = "The transcoder is short of bits or dropping frames, unless its source is as poor."


class PairQualitySettings(RuleSettings):
    hold_seconds: Seconds = 30
    min_onestep: Points | None = None
    min_onestep_r: Points | None = 30
    max_gsti: float | None = Field(default=None, gt=0)
    min_frames_kept: float | None = Field(default=None, gt=0, le=1)
    """The share of its source's frames. Off by default, since low rungs often halve the rate on purpose."""
    margin_percent: Points = 10
    """How far inside its limit each score must come to resolve."""


class PairQualityRule(VideoRule):
    """An output's scores against its reference are past a limit."""

    kind, label = "pair_quality", "Transcode quality"
    Settings = PairQualitySettings
    about_picture = True

    @classmethod
    def watches(cls, subject: Subject) -> object:
        return subject.reference and (subject.picture, subject.reference)

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        comparison = update.reading.comparison
        if comparison is None or comparison.reason is not None:
            return unknown("it cannot be matched to its source")
        margin = self.settings.margin_percent / 100 if firing else 0
        if past := _past_limits(self.settings, comparison, margin):
            return bad(Finding("Against its source, " + " and ".join(past), CAUSE))
        return GOOD


def _past_limits(settings: PairQualitySettings, comparison: Comparison, margin: float) -> list[str]:
    """A clause for each score that is past its limit, once the limits are tightened by the share `margin`."""
    floors = (
        ("1stepVQA", comparison.onestep, settings.min_onestep),
        ("1stepVQA-R", comparison.onestep_r, settings.min_onestep_r),
    )
    past = [
        f"{name} is {value:.0f}, under {floor:g}"
        for name, value, floor in floors
        if value is not None and floor is not None and value < min(floor * (1 + margin), 100)
    ]
    gsti, most = comparison.gsti, settings.max_gsti
    if gsti is not None and most is not None and gsti > most * (1 - margin):
        past.append(f"GSTI is {gsti:.3g}, over {most:g}")
    kept, least = comparison.frames_kept, settings.min_frames_kept
    if kept is not None and least is not None and kept < least + margin * min(least, 1 - least):  # 1 must clear it
        past.append(f"the share of frames kept is {kept:.0%}, under {least:.0%}")
    return past
