"""The `ladder` alert: which rungs are at fault, each judged against its manifest and against the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median_high
from typing import NamedTuple

from pydantic import Field

from monitor.ingest.sources.segmented.variants import Variant
from monitor.pipeline.ladder import MAX_PEAK_PERCENT, MIN_POINTS, misdeclared, outscored
from monitor.pipeline.records import Reading
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.rule import (
    GOOD,
    Finding,
    Judgement,
    Points,
    Rule,
    RuleSettings,
    Seconds,
    bad,
    unknown,
)

_TRAILING_SECONDS = 3
"""Rungs report at different moments, so for a second or two any of them may seem a segment later than it is."""
_RECOVERY_RATE = 3
"""A second of scoring well makes up for this many seconds of scoring badly."""
_NOT_COMPARED = unknown("it cannot be compared with the other rungs")


class LadderSettings(RuleSettings):
    hold_seconds: Seconds = 15
    max_lag_targets: float = Field(default=2, gt=0, le=1000)
    """How many target durations a rung may trail the others by."""
    max_peak_percent: float = Field(default=MAX_PEAK_PERCENT, ge=100, le=100_000)
    """The highest peak bitrate of a rung, as a percentage of the bandwidth that it declares."""
    min_points: Points = MIN_POINTS
    """How far below a lower rung a rung must score to be at fault."""
    score_seconds: Seconds = 60
    """For how long a rung must score below a lower one."""
    forget_seconds: Seconds = 30
    """How long a rung that has left the master playlist counts as missing, before it is removed."""


class RungUpdate(NamedTuple):
    """What a ladder's judge, which sees all the rungs, found about one of them."""

    judgement: Judgement


class LadderRule(Rule[RungUpdate]):
    """With `variant: all`: a rung is missing, late, not as declared, or worse than a lower one."""

    kind, label = "ladder", "Ladder"
    Settings = LadderSettings
    judges = RungUpdate

    @classmethod
    def watches(cls, subject: Subject) -> object:
        return subject.ladder and subject.picture

    def judge(self, update: RungUpdate, firing: bool) -> Judgement:
        return update.judgement


@dataclass(frozen=True, slots=True)
class RungState:
    name: str
    variant: Variant
    listed: bool
    """The master playlist lists it now."""
    reading: Reading | None
    """None while it has no worker."""

    @property
    def live(self) -> Reading | None:
        """The rung's reading, if it is listed and up."""
        return self.reading if self.listed and self.reading and self.reading.health == "up" else None


class LadderJudge:
    """Compares the rungs of one ladder."""

    def __init__(self) -> None:
        self._trailed: dict[str, float] = {}
        """By rung, the seconds for which it has trailed the others without a break."""
        self._scored_low: dict[str, float] = {}
        """By rung, the seconds for which it has scored below a lower rung, less what it has made up for."""

    def judge(
        self, settings: LadderSettings, rungs: Sequence[RungState], seconds: float
    ) -> Iterator[tuple[str, Judgement]]:
        """Each rung's name, with whether it has been bad, good or unknown in the last `seconds`."""
        live = [rung for rung in rungs if rung.live]
        for timers in self._trailed, self._scored_low:
            for name in timers.keys() - {rung.name for rung in live}:
                del timers[name]
        for rung in rungs:
            yield rung.name, self._judge_rung(settings, rung, live, seconds)

    def _judge_rung(
        self, settings: LadderSettings, rung: RungState, live: Sequence[RungState], seconds: float
    ) -> Judgement:
        missing = f"The {rung.variant.label} rung is missing"
        if not rung.listed:
            return bad(Finding(missing, "The master playlist no longer lists it."))
        if rung.live and rung.live.second:
            return self._judge_live(settings, rung, live, seconds)
        if live and rung.reading and rung.reading.health == "down":  # if all are down, the ladder is not to blame
            return bad(Finding(missing, rung.reading.reason))
        return _NOT_COMPARED

    def _judge_live(
        self, settings: LadderSettings, rung: RungState, live: Sequence[RungState], seconds: float
    ) -> Judgement:
        assert rung.live and rung.live.second
        video, edge = rung.live.second.video, rung.live.edge
        cause = "The encoder's settings and the master playlist disagree."
        found = [(each, cause) for each in misdeclared(rung.variant, video, edge, settings.max_peak_percent)]
        if fault := self._trailing(settings, rung, live, seconds):
            found.append((fault, "Its encoder or packager is late, or a cache serves its playlist stale."))
        scores = {
            each.variant: second.score.value
            for each in live
            if each.live and (second := each.live.second) and second.score.value is not None
        }
        if rung.variant in scores and (fault := self._scoring_low(settings, rung, scores, seconds)):
            found.append((fault, "It is short of bits for its size, or its encoder has a worse source."))
        if found:
            summary = f"The {rung.variant.label} rung " + ", and ".join(fault for fault, _ in found)
            return bad(Finding(summary, found[0][1], score_after=scores.get(rung.variant)))
        if not self._trailed[rung.name] and (rung.variant in scores or not self._scored_low.get(rung.name)):
            return GOOD
        return _NOT_COMPARED

    def _trailing(
        self, settings: LadderSettings, rung: RungState, live: Sequence[RungState], seconds: float
    ) -> str | None:
        others = [each.live.edge for each in live if each is not rung and each.live and each.live.edge]
        edge = rung.live.edge if rung.live else None
        # Against the middle one, so that one rung which runs ahead does not put three others in the wrong.
        behind = median_high(edge.behind(other) for other in others) if edge and others else 0.0
        late = edge is not None and behind > settings.max_lag_targets * edge.target_duration + 0.1
        self._trailed[rung.name] = self._trailed.get(rung.name, 0.0) + seconds if late else 0.0
        return f"trails the others by {behind:.0f} s" if self._trailed[rung.name] >= _TRAILING_SECONDS else None

    def _scoring_low(
        self, settings: LadderSettings, rung: RungState, scores: dict[Variant, float], seconds: float
    ) -> str | None:
        fault = outscored(rung.variant, scores, settings.min_points)
        low = self._scored_low.get(rung.name, 0.0) + (seconds if fault else -_RECOVERY_RATE * seconds)
        self._scored_low[rung.name] = min(max(low, 0.0), settings.score_seconds)
        return fault if low > settings.score_seconds - settings.hold_seconds else None  # the alert's hold adds the rest
