"""The `pair_quality` alert."""

from pydantic import Field

from monitor.pipeline.pairs.limits import MAX_COLOUR_ERROR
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

_POOR_SOURCE = 50
"""Points, without what the size costs. A source that scores less is poor enough to explain a poor output."""
_FAITHFUL_SHARE = 0.75
"""An output that keeps this share of its source's score has lost no more than transcoding usually takes."""


class PairQualitySettings(RuleSettings):
    hold_seconds: Seconds = 30
    min_onestep: Points | None = None
    min_onestep_r: Points | None = 30
    max_gsti: float | None = Field(default=None, gt=0)
    min_frames_kept: float | None = Field(default=None, gt=0, le=1)
    """The share of its source's frames. Off by default, since low rungs often halve the rate on purpose."""
    max_colour_error: float | None = Field(default=MAX_COLOUR_ERROR, gt=0)
    """In CIELAB ΔE. Raise it or turn it off for a transcoder that changes colours on purpose."""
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
        low = _low_scores(self.settings, comparison, margin)
        losses = _losses(self.settings, comparison, margin)
        colour = _wrong_colour(self.settings, comparison, margin)
        if low:
            output_score = update.second.score.before_ceiling
            cause = _blame(comparison.reference_score, output_score, differs=bool(losses or colour))
        elif losses:
            cause = "The transcoder is at fault: it is short of bits or dropping frames."
        elif colour:
            cause = "The transcoder is at fault: check its pixel format, colour range and matrix, and its bitrate."
        else:
            return GOOD
        return bad(Finding("Against its source, " + " and ".join(low + losses + colour), cause))


def _blame(source: float | None, output: float | None, differs: bool) -> str:
    """Says which side makes 1stepVQA low, from each side's own score. 1stepVQA counts the source's flaws too.

    `differs` is whether a figure that counts only the difference between the two is past its limit as well.
    """
    if source is None or output is None:
        if differs:
            return "The transcoder is at fault: the output differs much from its source."
        return "The transcoder is short of bits, unless its source is as poor: one of the two has no score of its own."
    scores = f"size aside, the source scores {source:.0f} and the output {output:.0f}"
    if source >= _POOR_SOURCE:
        return f"The transcoder is at fault: {scores}. Check its bitrate, its size and its load."
    if differs or output < _FAITHFUL_SHARE * source:
        return f"The source is poor, and the transcoder makes it worse: {scores}."
    return f"The source is at fault: {scores}."


def _low_scores(settings: PairQualitySettings, comparison: Comparison, margin: float) -> list[str]:
    """A clause for each 1stepVQA score that is under its limit, once that is tightened by the share `margin`."""
    floors = (
        ("1stepVQA", comparison.onestep, settings.min_onestep),
        ("1stepVQA-R", comparison.onestep_r, settings.min_onestep_r),
    )
    return [
        f"{name} is {value:.0f}, under {floor:g}"
        for name, value, floor in floors
        if value is not None and floor is not None and value < min(floor * (1 + margin), 100)
    ]


def _losses(settings: PairQualitySettings, comparison: Comparison, margin: float) -> list[str]:
    """A clause for GSTI and for the share of frames kept, if past its limit. A faithful copy passes both."""
    past = []
    gsti, most = comparison.gsti, settings.max_gsti
    if gsti is not None and most is not None and gsti > most * (1 - margin):
        past.append(f"GSTI is {gsti:.3g}, over {most:g}")
    kept, least = comparison.frames_kept, settings.min_frames_kept
    if kept is not None and least is not None and kept < least + margin * min(least, 1 - least):  # 1 must clear it
        past.append(f"the share of frames kept is {kept:.0%}, under {least:.0%}")
    return past


def _wrong_colour(settings: PairQualitySettings, comparison: Comparison, margin: float) -> list[str]:
    error, most = comparison.colour_error, settings.max_colour_error
    if error is not None and most is not None and error > most * (1 - margin):
        return [f"the colour error is {error:.1f}, over {most:g}"]
    return []
