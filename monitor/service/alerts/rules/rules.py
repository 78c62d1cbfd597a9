"""One stream's rules: which of its alerts should be firing, and what each should say."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Comparison, Reading, Score, Second
from monitor.service.alerts.records import Alert, AlertKind
from monitor.service.alerts.rules.drop import DropDetector, quality_cause
from monitor.service.alerts.rules.loudness import LOUDNESS_CAUSE, LoudnessWindow
from monitor.service.alerts.rules.settings import AlertSettings, Latch, PairQualityRule

MAX_STEP = 5.0
"""A longer step of either clock is a jump or a pause of the monitor's, and counts for no more than this."""
FIRST_CONNECTION_SECONDS = 30.0
"""A new worker that has met no error yet is given this long before it counts as down."""
OVERLOADED_SECONDS = 2.0
"""A worker this far behind may stall for lack of CPU, which says nothing about the stream."""
DETECTION_SECONDS = 3.0
SCORES_KEPT = 60


@dataclass(frozen=True, slots=True)
class Finding:
    summary: str
    cause: str | None
    score_before: float | None = None
    score_after: float | None = None


class AlertRules:
    """Calls on_change with a Finding when a kind starts to fire, and with None when it has cleared."""

    def __init__(self, settings: AlertSettings, on_change: Callable[[AlertKind, Finding | None, float], None]) -> None:
        self.settings = settings
        self.snapshot: bytes | None = None
        self._on_change = on_change
        self._latches: dict[AlertKind, Latch] = {}
        """Only of the kinds that are firing or on their way to it, so that a healthy stream costs next to nothing."""
        self._drop = DropDetector()
        self._loudness = LoudnessWindow()
        self._resumed_drop: Alert | None = None
        self._scores: deque[tuple[float, float]] = deque(maxlen=SCORES_KEPT)
        self._watched = 0.0
        self._reading: Reading | None = None
        self._no_worker: str | None = None
        self._clock: float | None = None
        self._media_time = 0.0
        self._grace = FIRST_CONNECTION_SECONDS

    def resume(self, alert: Alert) -> None:
        """Take over an alert that is already firing. It resolves like any other, once the stream shows itself well."""
        if alert.kind == "quality_drop":
            self._resumed_drop = alert
        else:
            self._latches[alert.kind] = Latch(firing=True)

    def reset(self, kind: AlertKind) -> None:
        """Its alert has been ended. A drop that had not cleared takes its baseline with it."""
        self._latches.pop(kind, None)
        if kind == "quality_drop" and (self._drop.firing or self._resumed_drop):
            self._drop, self._resumed_drop = DropDetector(), None

    def lose_worker(self, reason: str, now: float) -> None:
        """The rules about the stream stand still: nothing is known of it."""
        self._no_worker, self._grace = reason, FIRST_CONNECTION_SECONDS
        self._judge("unwatched", True, self._elapsed(now), now)

    def observe(self, reading: Reading, now: float) -> None:
        self._reading = reading
        self.snapshot = reading.snapshot or self.snapshot
        seconds = self._elapsed(now)
        self._judge("unwatched", False, seconds, now)
        if reading.state == "live":
            self._grace = 0.0
            self._judge("down", False, seconds, now)
            if reading.fresh and reading.second:
                self._observe_second(reading.second, reading.comparison, now)
        elif reading.state == "connecting" and reading.reason is None and self._grace > 0:
            self._grace -= seconds
        elif reading.state != "ended" and not (reading.state == "stalled" and reading.behind >= OVERLOADED_SECONDS):
            self._judge("down", True, seconds, now)

    def _elapsed(self, now: float) -> float:
        last, self._clock = self._clock, now
        return 0.0 if last is None else min(max(now - last, 0.0), MAX_STEP)

    def _observe_second(self, second: Second, comparison: Comparison | None, now: float) -> None:
        """These rules follow media time, so a burst of HLS counts for as long as it plays."""
        seconds = second.t - self._media_time
        seconds = min(seconds, MAX_STEP) if seconds > 0 else 1.0  # a new connection starts again from 0
        self._media_time = second.t
        self._watched += seconds
        score = second.score
        if score.value is not None:
            self._scores.append((self._watched, score.value))
        if second.faults or self._latches:
            present = {fault.kind for fault in second.faults}
            for kind in FAULTS:
                self._judge(kind, kind in present, seconds, now)
        if score.before_ceiling is not None:
            if alert := self._resumed_drop:
                shown, self._resumed_drop = _ceiling_factor(score), None
                self._drop.resume((alert.score_before or 0) / shown, (alert.score_after or 0) / shown)
            low = self.settings.quality_low
            floor = low.floor + (low.margin if self._firing("quality_low") else 0)
            self._judge("quality_low", score.before_ceiling < floor, seconds, now)
        if self.settings.quality_drop.enabled and self._drop.update(self.settings.quality_drop, second, seconds):
            self._on_change("quality_drop", self._finding("quality_drop", 0) if self._drop.firing else None, now)
        if self.settings.loudness.enabled:
            off = self._loudness.is_off_target(self.settings.loudness, second.gauge("loudness"), self._watched)
            if off is not None:
                self._judge("loudness", off, seconds, now)
        if comparison is not None:
            self._judge("pair_unaligned", comparison.reason is not None, seconds, now)
            if comparison.reason is None:
                past = _past_limits(self.settings.pair_quality, comparison, self._firing("pair_quality"))
                self._judge("pair_quality", bool(past), seconds, now)

    def _firing(self, kind: AlertKind) -> bool:
        return kind in self._latches and self._latches[kind].firing

    def _judge(self, kind: AlertKind, bad: bool, seconds: float, now: float) -> None:
        if not bad and kind not in self._latches:
            return
        rule = getattr(self.settings, kind)
        if not rule.enabled:
            return
        latch = self._latches.setdefault(kind, Latch())
        changed = latch.update(rule, bad, seconds)
        if latch.idle:
            del self._latches[kind]
        if changed:
            self._on_change(kind, self._finding(kind, latch.trouble) if latch.firing else None, now)

    def _finding(self, kind: AlertKind, lasted: float) -> Finding:
        if kind == "unwatched":
            return Finding("The monitor is not watching this stream", self._no_worker)
        assert self._reading is not None
        second, comparison = self._reading.second, self._reading.comparison
        if kind == "down" or second is None:
            last = self._scores[-1][1] if self._scores else None
            return Finding(f"No picture is arriving ({self._reading.state})", self._reading.reason, last)
        before, after = self._score_before(lasted), second.score.value
        if kind == "quality_drop":
            shown = _ceiling_factor(second.score)
            before, after = self._drop.before * shown, self._drop.after * shown
            summary, cause = f"Quality fell from {before:.0f} to {after:.0f}", self._quality_cause(second)
        elif kind == "quality_low":
            summary = (
                f"Quality is {second.score.before_ceiling:.0f}, under the floor of {self.settings.quality_low.floor:g}"
            )
            cause = self._quality_cause(second)
        elif kind == "loudness":
            summary, cause = self._loudness.summary(self.settings.loudness), LOUDNESS_CAUSE
        elif kind == "pair_quality":
            assert comparison is not None
            summary = "Against its source, " + " and ".join(_past_limits(self.settings.pair_quality, comparison, False))
            cause = "The transcoder is short of bits or dropping frames, unless its source is as poor."
        elif kind == "pair_unaligned":
            assert comparison is not None
            summary, cause = "The picture cannot be matched to its source", comparison.reason or ""
        else:
            summary, cause = FAULTS[kind].summary, FAULTS[kind].cause
        return Finding(summary, cause, before, after)

    def _quality_cause(self, second: Second) -> str:
        return quality_cause(self._drop.baseline, second)

    def _score_before(self, lasted: float) -> float | None:
        """The last score from before the trouble, which a detector takes a moment to be sure of."""
        began = self._watched - lasted - DETECTION_SECONDS
        return next((score for at, score in reversed(self._scores) if at <= began), None)


def _ceiling_factor(score: Score) -> float:
    """Rules work before the size ceiling, but an alert quotes the scores that the charts show."""
    return score.value / score.before_ceiling if score.value and score.before_ceiling else 1.0


def _past_limits(rule: PairQualityRule, comparison: Comparison, firing: bool) -> list[str]:
    margin = rule.margin_percent / 100 if firing else 0
    floors = (
        ("1stepVQA", comparison.onestep, rule.min_onestep),
        ("1stepVQA-R", comparison.onestep_r, rule.min_onestep_r),
    )
    past = [
        f"{name} is {value:.0f}, under {floor:g}"
        for name, value, floor in floors
        if value is not None and floor is not None and value < min(floor * (1 + margin), 100)
    ]
    if comparison.gsti is not None and rule.max_gsti is not None and comparison.gsti > rule.max_gsti * (1 - margin):
        past.append(f"GSTI is {comparison.gsti:.3g}, over {rule.max_gsti:g}")
    return past
