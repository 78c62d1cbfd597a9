"""The `latency` alert."""

from typing import NamedTuple

from pydantic import Field

from monitor.service.alerts.rules.average import MovingAverage
from monitor.service.alerts.rules.rule import (
    GOOD,
    Finding,
    Judgement,
    Rule,
    RuleSettings,
    Seconds,
    bad,
    unknown,
    void,
)

_USUAL_LIMIT_SECONDS = 60
_USUAL_LIMIT_TARGETS = 4
_TIME_SHIFT_SECONDS = 1800
"""Dates this old come from a time-shifted channel, or a clock in the wrong zone, more likely than from a delay."""
_JITTER_TARGETS = 2
"""Two readings of one healthy stream can differ by so many target durations."""
_LEARNING_SECONDS = 10
_MEMORY_SECONDS = 600
_CAUSE = "A cache serves an old playlist, or the encoder or packager has fallen behind, or its clock is wrong."


class LatencySettings(RuleSettings):
    hold_seconds: Seconds = 15
    max_seconds: float | None = Field(default=None, gt=0, le=86_400)
    """The limit. By default it is 60 s or four target durations, and spares dates that are half an hour old."""
    rise_seconds: float = Field(default=15, gt=0, le=86_400)
    """How far the latency may pass what is usual for the stream, or that of another stream of its stage."""
    accept_seconds: Seconds = 3600
    """A rise that stays within the limit, and level with the stream's peers, counts as usual after this long."""


class Peer(NamedTuple):
    name: str
    latency: float


class LatencyUpdate(NamedTuple):
    """One second of a stream. Latencies are in seconds."""

    latency: float | None
    target_duration: float
    leader: Peer | None
    """The stream with the least latency among those that stand in for this one."""


class LatencyRule(Rule[LatencyUpdate]):
    """An HLS or DASH stream is further behind live than its limit, its peers or its own past allow."""

    kind, label = "latency", "Latency"
    Settings = LatencySettings
    judges = LatencyUpdate
    max_unknown_seconds = 600.0

    def __init__(self, settings: LatencySettings) -> None:
        super().__init__(settings)
        self._usual = MovingAverage()
        self._risen_seconds = 0
        self._resumed = False

    def resume(self, finding: Finding) -> None:
        self._resumed = True

    def judge(self, update: LatencyUpdate, firing: bool) -> Judgement:
        latency, leader = update.latency, update.leader
        if latency is None:
            return unknown("its latency is not known")
        allowed_rise = max(self.settings.rise_seconds, _JITTER_TARGETS * update.target_duration)
        behind_live = f"It is {latency:.0f} s behind live"
        if leader and latency - leader.latency > allowed_rise:
            summary = f"{behind_live}, and trails {leader.name} by {latency - leader.latency:.0f} s"
            return bad(Finding(summary, f"Its own cache or origin is late, since {leader.name} is not."))
        limit = self._limit(latency, update.target_duration)
        if limit is not None and latency > limit:
            return bad(Finding(f"{behind_live}, past the limit of {limit:g} s", _CAUSE))
        if self._usual.seconds >= _LEARNING_SECONDS and latency - self._usual.mean > allowed_rise:
            return self._risen(Finding(f"{behind_live}, where {self._usual.mean:.0f} s is usual", _CAUSE))
        self._risen_seconds = 0
        self._usual.add(latency, 1, _MEMORY_SECONDS)
        if not self._resumed:
            return GOOD
        # A restart forgets what was usual, so a resumed alert cannot be said to have cleared.
        if self._usual.seconds < _LEARNING_SECONDS:
            return unknown("what is usual is not known yet")
        self._resumed = False
        return void(f"{behind_live}, within its limit. What is usual was learnt afresh after a restart.")

    def _limit(self, latency: float, target_duration: float) -> float | None:
        if self.settings.max_seconds is not None:
            return self.settings.max_seconds
        if latency >= _TIME_SHIFT_SECONDS:
            return None
        return max(_USUAL_LIMIT_SECONDS, _USUAL_LIMIT_TARGETS * target_duration)

    def _risen(self, finding: Finding) -> Judgement:
        self._risen_seconds += 1
        if self._risen_seconds < self.settings.accept_seconds:
            return bad(finding)
        self._usual, self._risen_seconds = MovingAverage(), 0
        return void("The latency has stayed at its new level, which now counts as usual.")
