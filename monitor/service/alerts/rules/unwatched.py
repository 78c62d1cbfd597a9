"""The `unwatched` alert."""

from monitor.service.alerts.rules.inputs import StateUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, StateRule, bad


class UnwatchedSettings(RuleSettings):
    hold_seconds: Seconds = 60


class UnwatchedRule(StateRule):
    """The monitor's own fault: the stream has no worker, or one that cannot read it."""

    kind, label = "unwatched", "Not watched"
    Settings = UnwatchedSettings

    def judge(self, update: StateUpdate, firing: bool) -> Judgement:
        reading = update.reading
        if reading is None or reading.monitor_fault:
            cause = reading.reason if reading else update.no_worker
            return bad(Finding("The monitor is not watching this stream", cause))
        return GOOD
