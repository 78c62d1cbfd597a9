"""Which rungs of a ladder are at fault, each judged against its manifest and against the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median_high

from monitor.ingest.sources.segmented.variants import Variant
from monitor.pipeline.ladder import misdeclared, outscored
from monitor.pipeline.records import Reading
from monitor.service.alerts.rules.rules import OVERLOADED_SECONDS, Finding
from monitor.service.alerts.rules.settings import LadderRule

_TRAILING_SECONDS = 3
"""Rungs report at different moments, so for a second or two any of them may seem a segment later than it is."""
_RECOVERY_RATE = 3
"""A second of scoring well makes up for so many of scoring badly."""


@dataclass(frozen=True, slots=True)
class Rung:
    name: str
    variant: Variant
    listed: bool
    reading: Reading | None
    """None while it has no worker."""

    @property
    def live(self) -> Reading | None:
        return self.reading if self.listed and self.reading and self.reading.state == "live" else None


class LadderJudge:
    """One for each ladder."""

    def __init__(self) -> None:
        self._trailed: dict[str, float] = {}
        self._scored_low: dict[str, float] = {}
        """Seconds, by rung."""

    def judge(self, rule: LadderRule, rungs: Sequence[Rung], seconds: float) -> Iterator[tuple[str, Finding | None]]:
        """Each rung that can be judged now, with what is wrong with it or with None."""
        live = [rung for rung in rungs if rung.live]
        for timers in self._trailed, self._scored_low:
            for name in timers.keys() - {rung.name for rung in live}:
                del timers[name]
        for rung in rungs:
            label = rung.variant.label
            if not rung.listed:
                yield rung.name, Finding(f"The {label} rung is missing", "The master playlist no longer lists it.")
            elif not rung.live:
                if live and rung.reading and _is_down(rung.reading):  # if all are down, the ladder is not to blame
                    yield rung.name, Finding(f"The {label} rung is missing", rung.reading.reason)
            elif rung.live.second:
                yield from self._judge_live(rule, rung, live, seconds)

    def _judge_live(
        self, rule: LadderRule, rung: Rung, live: Sequence[Rung], seconds: float
    ) -> Iterator[tuple[str, Finding | None]]:
        assert rung.live and rung.live.second
        video, peak = rung.live.second.transport, rung.live.edge.peak_bitrate if rung.live.edge else None
        cause = "The encoder's settings and the master playlist disagree."
        found = [(each, cause) for each in misdeclared(rung.variant, video, peak, rule.max_peak_percent)]
        if fault := self._trailing(rule, rung, live, seconds):
            found.append((fault, "Its encoder or packager is late, or a cache serves its playlist stale."))
        scores = {
            each.variant: second.score.value
            for each in live
            if each.live and (second := each.live.second) and second.score.value is not None
        }
        if rung.variant in scores and (fault := self._scoring_low(rule, rung, scores, seconds)):
            found.append((fault, "It is short of bits for its size, or its encoder has a worse source."))
        if found:
            summary = f"The {rung.variant.label} rung " + ", and ".join(fault for fault, _ in found)
            yield rung.name, Finding(summary, found[0][1], score_after=scores.get(rung.variant))
        elif not self._trailed[rung.name] and (rung.variant in scores or not self._scored_low.get(rung.name)):
            yield rung.name, None

    def _trailing(self, rule: LadderRule, rung: Rung, live: Sequence[Rung], seconds: float) -> str | None:
        others = [each.live.edge for each in live if each is not rung and each.live and each.live.edge]
        edge = rung.live.edge if rung.live else None
        # Against the middle one, so that one rung which runs ahead does not put three others in the wrong.
        behind = median_high(edge.behind(other) for other in others) if edge and others else 0.0
        late = edge is not None and behind > rule.max_lag_targets * edge.target_duration + 0.1
        self._trailed[rung.name] = self._trailed.get(rung.name, 0.0) + seconds if late else 0.0
        return f"trails the others by {behind:.0f} s" if self._trailed[rung.name] >= _TRAILING_SECONDS else None

    def _scoring_low(self, rule: LadderRule, rung: Rung, scores: dict[Variant, float], seconds: float) -> str | None:
        fault = outscored(rung.variant, scores, rule.min_points)
        low = self._scored_low.get(rung.name, 0.0) + (seconds if fault else -_RECOVERY_RATE * seconds)
        self._scored_low[rung.name] = min(max(low, 0.0), rule.score_seconds)
        return fault if low > rule.score_seconds - rule.hold_seconds else None  # the alert's hold adds the rest


def _is_down(reading: Reading) -> bool:
    overloaded = reading.state == "stalled" and reading.behind >= OVERLOADED_SECONDS
    return reading.state != "ended" and reading.reason is not None and not overloaded
