"""The `down` alert."""

from monitor.service.alerts.rules.inputs import StateUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, StateRule, bad, unknown


class DownSettings(RuleSettings):
    hold_seconds: Seconds = 10


class DownRule(StateRule):
    """No picture is arriving."""

    kind, label = "down", "Down"
    Settings = DownSettings
    _pictures_until: float | None = None
    """Unix time of the last picture, or of the last moment at which the monitor could not tell."""

    def judge(self, update: StateUpdate, firing: bool) -> Judgement:
        reading = update.reading
        if reading is None:
            self._pictures_until = None
            return unknown("it has no worker")
        if self._pictures_until is None or update.after_pause or reading.fresh:
            self._pictures_until = reading.at
        if reading.health == "up":
            return GOOD
        if reading.health == "down":
            summary = update.outage or f"No picture is arriving ({reading.state})"
            return bad(Finding(summary, reading.reason, began_at=self._pictures_until))
        self._pictures_until = reading.at  # an outage is not dated back into time that could not be judged
        return unknown("its worker cannot tell whether it is up")
