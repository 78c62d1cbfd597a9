"""The `loudness` alert."""

from collections import deque

from pydantic import Field

from monitor.ingest.decode.loudness import ABSOLUTE_GATE, gated_mean
from monitor.service.alerts.rules.inputs import Subject, VideoUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, VideoRule, bad, unknown

CAUSE = "The programme or an advertisement was not normalised, or a gain in the chain has changed."


class LoudnessSettings(RuleSettings):
    enabled: bool = False
    hold_seconds: Seconds = 30
    target: float = Field(default=-23, ge=-70, le=0)
    """In LUFS: -23 for EBU R 128, -24 for ATSC A/85."""
    tolerance: float = Field(default=3, gt=0, le=70)
    """How far from the target the loudness may be, in LU."""
    window_seconds: float = Field(default=30, ge=1, le=600)
    """How much sound the loudness is averaged over."""


class LoudnessRule(VideoRule):
    """The gated mean of the sound's loudness is off its target."""

    kind, label = "loudness", "Loudness"
    Settings = LoudnessSettings
    per_track = True

    def __init__(self, settings: LoudnessSettings) -> None:
        super().__init__(settings)
        self._levels: deque[tuple[float, float]] = deque()
        """The window's short-term loudnesses in LUFS, each after its `elapsed` time."""

    @classmethod
    def watches(cls, subject: Subject) -> object:
        return subject.sound

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        settings, short_term = self.settings, update.second.gauge("loudness")
        if short_term is None or short_term <= ABSOLUTE_GATE:  # silence has an alert of its own
            return unknown("it has had no sound that it can judge")
        self._levels.append((update.elapsed, short_term))
        while self._levels[0][0] <= update.elapsed - settings.window_seconds:
            self._levels.popleft()
        mean = gated_mean([level for _, level in self._levels]) or 0.0
        distance = abs(mean - settings.target)
        if distance <= settings.tolerance:
            return GOOD
        side = "over" if mean > settings.target else "under"
        summary = f"Loudness is {mean:.1f} LUFS, {distance:.1f} LU {side} the target of {settings.target:g}"
        return bad(Finding(summary, CAUSE))
