"""The `unwatched` alert."""

from monitor.service.alerts.rules.inputs import StateUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, StateRule, bad


class UnwatchedSettings(RuleSettings):
    hold_seconds: Seconds = 60


class UnwatchedRule(StateRule):
    """The monitor's own fault: the stream has no worker."""

    kind, label = "unwatched", "Not watched"
    Settings = UnwatchedSettings

    def judge(self, update: StateUpdate, firing: bool) -> Judgement:
        if update.reading is None:
            return bad(Finding("The monitor is not watching this stream", update.no_worker))
        return GOOD
