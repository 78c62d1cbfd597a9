"""The `break_overrun` alert."""

from monitor.service.alerts.rules.inputs import VideoUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, VideoRule, bad, void

CAUSE = "The cue that ends it is late or missing: check the playout automation, the splicer and the packager."
GIVEN_UP = "No cue has ended the break, and the monitor no longer waits for one."


class BreakOverrunSettings(RuleSettings):
    hold_seconds: Seconds = 5
    """By how much a break may outlast its stated length."""
    clear_seconds: Seconds = 3


class BreakOverrunRule(VideoRule):
    """An advert break has outlasted the length that its cue states."""

    kind, label = "break_overrun", "Break overrun"
    Settings = BreakOverrunSettings

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        if any(edge.kind == "break_end" and edge.duration is None for edge in update.second.break_edges):
            return void(GIVEN_UP)
        on = update.second.advert_break
        if on is None or on.duration is None or (over := update.second.t - on.start - on.duration - on.slack) <= 0:
            return GOOD
        finding = Finding(f"An advert break has outlasted its stated {on.duration:.0f} s", CAUSE)
        return bad(finding, min(over, update.seconds))
