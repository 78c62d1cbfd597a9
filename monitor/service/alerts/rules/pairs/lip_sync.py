"""The `lip_sync` alert."""

from pydantic import Field

from monitor.pipeline.pairs.limits import MAX_EARLY_SECONDS, MAX_LATE_SECONDS, frame_slack, sound_offset_in_words
from monitor.service.alerts.rules.inputs import Subject, VideoUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, VideoRule, bad, unknown

CAUSE = "The transcoder or the packager is at fault: it delays the {} more than the {}."
_FIRING_SHARE = 0.8
"""The share of each limit that holds while the alert fires, so that an offset at the limit does not flap."""


class LipSyncSettings(RuleSettings):
    hold_seconds: Seconds = 10
    max_early_seconds: float = Field(default=MAX_EARLY_SECONDS, gt=0, le=5)
    max_late_seconds: float = Field(default=MAX_LATE_SECONDS, gt=0, le=5)
    """How far the sound may be ahead of the picture, and behind it. The defaults are ITU-R BT.1359's."""


class LipSyncRule(VideoRule):
    """An output's sound is early or late against its picture, by its reference's timing."""

    kind, label = "lip_sync", "Lip sync"
    Settings = LipSyncSettings

    @classmethod
    def watches(cls, subject: Subject) -> object:
        return subject.reference and (subject.sound, subject.reference)

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        comparison = update.reading.comparison
        if comparison is None or comparison.reason is not None:
            return unknown("it cannot be matched to its source")
        if (offset := comparison.sound_offset) is None:
            return unknown(comparison.sound_reason or "its sound cannot be matched to its source's")
        limit = self.settings.max_late_seconds if offset > 0 else self.settings.max_early_seconds
        slack = frame_slack(update.second.video.fps, comparison.frames_kept)
        if abs(offset) <= limit * (_FIRING_SHARE if firing else 1) + slack:
            return GOOD
        cause = CAUSE.format("sound", "picture") if offset > 0 else CAUSE.format("picture", "sound")
        return bad(Finding(f"Against its source, the sound is {sound_offset_in_words(offset)}", cause))
