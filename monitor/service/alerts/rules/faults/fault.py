"""The alert of each named fault: it fires on time present, and clears only on time absent."""

from typing import Any, ClassVar

from pydantic import Field

from monitor.faults.debouncer import Fault, Presence
from monitor.faults.detector import Detector
from monitor.faults.table import DETECTORS
from monitor.service.alerts.rules.inputs import Subject, VideoUpdate
from monitor.service.alerts.rules.rule import (
    GOOD,
    Finding,
    Judgement,
    RuleSettings,
    Seconds,
    VideoRule,
    bad,
    good,
    unknown,
)
from monitor.settings import model_from_table


class FaultRule(VideoRule):
    """A subclass names its `detector`, and takes its kind, words and defaults from that."""

    detector: ClassVar[type[Detector]]
    _usual_until = 0.0
    """Unix time of the last second that was usual for the stream. Trouble is dated no earlier."""

    def __init_subclass__(cls) -> None:
        detector = cls.detector
        cls.kind, cls.label, cls.about_picture = detector.kind, detector.label, not detector.needs_sound
        cls.per_track = detector.needs_sound
        hold = Field(default=detector.hold_seconds, description=RuleSettings.model_fields["hold_seconds"].description)
        defaults: dict[str, Any] = {"enabled": (bool, detector.alert_enabled), "hold_seconds": (Seconds, hold)}
        cls.Settings = model_from_table(f"{detector.__name__}AlertSettings", RuleSettings, __name__, defaults)

    @classmethod
    def watches(cls, subject: Subject) -> object:
        return subject.sound if cls.detector.needs_sound else subject.picture

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        second, at = update.second, update.reading.at
        fault = next((each for each in second.faults if each.kind == self.kind), None) if second.faults else None
        seen = second.presence.get(self.kind) or (Presence(update.seconds, 0) if fault else Presence(0, update.seconds))
        if usual := self.judge_usual(seen, fault, second.t, firing):
            self._usual_until = at
            return usual
        judgement = self._judge_unusual(update, seen, fault, firing)
        if fault and fault.end is not None:
            return judgement._replace(bad_until=at - max(second.t - fault.end, 0))
        return judgement

    def _judge_unusual(self, update: VideoUpdate, seen: Presence, fault: Fault | None, firing: bool) -> Judgement:
        second, at = update.second, update.reading.at
        if fault and seen.present:
            began_at = max(at - max(second.t - fault.start, 0), self._usual_until)
            return bad(Finding(self.detector.summary, self.detector.cause, began_at=began_at), seen.present)
        if seen.absent and not (fault and firing):  # an alert lasts as long as its fault
            return GOOD if seen.absent == update.seconds else good(seen.absent)
        # A fault that is active may yet be dated back over this second, so the time is not given up as unknown.
        return unknown(self._why_unknown(update), seconds=0 if fault else None)

    def judge_usual(self, seen: Presence, fault: Fault | None, t: float, firing: bool) -> Judgement | None:
        """The answer for the second that ends at media time `t`, if what it shows is usual for the stream.

        It is called for every second. For most faults, no amount is usual.
        """
        return None

    def _why_unknown(self, update: VideoUpdate) -> str:
        if self.detector.needs_sound:
            return "it has had no sound that it can judge"
        if update.reading.profile == "light":
            return "the light profile decodes too few pictures"
        return "its detector is off, or has nothing to judge"


def rule_for_each_detector(*written: type[FaultRule]) -> list[type[FaultRule]]:
    """One rule for each detector in the table of faults: the one among `written` that names it, or else a plain one."""
    by_detector = {rule.detector: rule for rule in written}
    return [by_detector.get(detector) or _plain_rule(detector) for detector in DETECTORS]


def _plain_rule(detector: type[Detector]) -> type[FaultRule]:
    return type(f"{detector.__name__}Rule", (FaultRule,), {"detector": detector, "__doc__": f"{detector.summary}."})
