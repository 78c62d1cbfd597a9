"""The `slow_delivery` alert."""

from pydantic import Field

from monitor.service.alerts.rules.inputs import StateUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, StateRule, bad, unknown

_CAUSE = "The origin, the CDN or the path from it to the monitor is short of bandwidth. Players are close to stalling."
_OVERLOADED_SECONDS = 1
_CLEARS_AT = 0.8
"""The share of the limit under which a firing alert is good again."""


class SlowDeliverySettings(RuleSettings):
    hold_seconds: Seconds = 10
    max_share: float = Field(default=0.7, gt=0, le=100)
    """The share of their own length that segments may take to arrive."""


class SlowDeliveryRule(StateRule):
    """HLS or DASH segments take most of their own length to arrive."""

    kind, label = "slow_delivery", "Slow delivery"
    Settings = SlowDeliverySettings
    max_unknown_seconds = 600.0

    def judge(self, update: StateUpdate, firing: bool) -> Judgement:
        reading = update.reading
        share = reading.figures.get("delivery_share") if reading else None
        if reading is None or share is None:
            return unknown("no segment is arriving")
        if reading.behind >= _OVERLOADED_SECONDS:
            return unknown("the monitor is too busy to time its downloads")
        if share <= self.settings.max_share * (_CLEARS_AT if firing else 1):
            return GOOD
        return bad(Finding(f"Segments take {share:.0%} of their own length to arrive", _CAUSE))
