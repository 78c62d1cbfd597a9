"""The `pair_unaligned` alert."""

from monitor.pipeline.records import NEAR_A_BREAK
from monitor.service.alerts.rules.inputs import Subject, VideoUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, VideoRule, bad, unknown


class PairUnalignedSettings(RuleSettings):
    enabled: bool = False
    hold_seconds: Seconds = 120


class PairUnalignedRule(VideoRule):
    """An output cannot be matched to its reference."""

    kind, label = "pair_unaligned", "Not aligned"
    Settings = PairUnalignedSettings

    @classmethod
    def watches(cls, subject: Subject) -> object:
        return subject.reference and (subject.picture, subject.reference)

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        comparison = update.reading.comparison
        if comparison is None:
            return unknown("it is not being compared with its source")
        if comparison.reason is None:
            return GOOD
        if comparison.reason == NEAR_A_BREAK:
            return unknown(NEAR_A_BREAK, seconds=0)
        return bad(Finding("The picture cannot be matched to its source", comparison.reason))
