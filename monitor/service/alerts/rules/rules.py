"""One stream's rules: which of its alerts should be firing, and what each should say."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Comparison, Reading, Score, Second
from monitor.service.alerts.records import Alert, AlertKind
from monitor.service.alerts.rules.drop import DropDetector, quality_cause
from monitor.service.alerts.rules.fault_baselines import FAULT_BASELINES
from monitor.service.alerts.rules.faults import FaultRule, why_unknown
from monitor.service.alerts.rules.loudness import LOUDNESS_CAUSE, LoudnessWindow
from monitor.service.alerts.rules.settings import AlertSettings, Latch, PairQualityRule

MAX_STEP = 5.0
"""A longer step of either clock is a jump or a pause of the monitor's, and counts for no more than this."""
FIRST_CONNECTION_SECONDS = 30.0
"""A new worker that has met no error yet is given this long before it counts as down."""
OVERLOADED_SECONDS = 2.0
"""A worker this far behind may stall for lack of CPU, which says nothing about the stream."""
SCORES_KEPT = 60
MODEL_CHANGED = "The stream's model was changed, so its baseline starts afresh."


@dataclass(frozen=True, slots=True)
class Finding:
    summary: str
    cause: str | None
    score_before: float | None = None
    score_after: float | None = None
    began_at: float = 0.0
    """Unix time at which the trouble began."""
    model: str | None = None
    """The fingerprint of the model that gave the scores."""


OnChange = Callable[[AlertKind, Finding | str | None, float], None]


class AlertRules:
    """Calls on_change with a Finding when a kind starts to fire, and with None when it has cleared.

    An alert that ends for any other reason gets a sentence that says why.
    """

    def __init__(self, settings: AlertSettings, on_change: OnChange) -> None:
        self.settings = settings
        self.snapshot: bytes | None = None
        self._on_change = on_change
        self._latches: dict[AlertKind, Latch] = {}
        """Only of the kinds that are firing or on their way to it, so that a healthy stream costs next to nothing."""
        self._faults = {kind: FaultRule(kind) for kind in FAULTS}
        self._drop = DropDetector()
        self._loudness = LoudnessWindow()
        self._rung: Finding | None = None
        self._model: str | None = None
        self._resumed_drop: Alert | None = None
        self._scores: deque[tuple[float, float]] = deque(maxlen=SCORES_KEPT)
        self._watched = 0.0
        self._reading: Reading | None = None
        self._no_worker: str | None = None
        self._clock: float | None = None
        self._media_time = 0.0
        self._grace = FIRST_CONNECTION_SECONDS
        self._pictures_until: float | None = None
        """Unix time of the last picture, or of the first attempt to get one."""

    @property
    def trouble_since(self) -> float | None:
        """Unix time of the earliest trouble that may yet fire an alert."""
        latches = (*self._latches.values(), *(each.latch for each in self._faults.values()), self._drop.latch)
        return min((each.began_at for each in latches if each.trouble and not each.firing), default=None)

    def resume(self, alert: Alert) -> None:
        """Take over an alert that is already firing. It resolves like any other, once the stream shows itself well."""
        if alert.kind == "quality_drop":
            self._resumed_drop = alert
        elif alert.kind in FAULTS:
            self._faults[alert.kind].resume()
        else:
            self._latches[alert.kind] = Latch(firing=True)

    def reset(self, kind: AlertKind) -> None:
        """Its alert has been ended. A drop that had not cleared takes its baseline with it."""
        self._latches.pop(kind, None)
        if kind in self._faults and self._faults[kind].latch.firing:
            self._faults[kind] = FaultRule(kind)
        if kind == "quality_drop" and (self._drop.firing or self._resumed_drop):
            self._drop, self._resumed_drop = DropDetector(), None

    def lose_worker(self, reason: str, now: float) -> None:
        """The rules about the stream stand still: nothing is known of it."""
        self._no_worker, self._grace = reason, FIRST_CONNECTION_SECONDS
        self._pictures_until = None
        self._judge("unwatched", True, self._elapsed(now), now, began_at=now)

    def observe(self, reading: Reading, now: float) -> None:
        self._reading = reading
        self.snapshot = reading.snapshot or self.snapshot
        seconds = self._elapsed(now)
        self._judge("unwatched", False, seconds, now)
        if self._pictures_until is None or (reading.state == "live" and reading.fresh):
            self._pictures_until = reading.at
        if reading.state == "live":
            self._grace = 0.0
            self._judge("down", False, seconds, now)
            if reading.fresh and reading.second:
                self._observe_second(reading, reading.second, now)
        elif reading.state == "connecting" and reading.reason is None and self._grace > 0:
            self._grace -= seconds
        elif reading.state != "ended" and not (reading.state == "stalled" and reading.behind >= OVERLOADED_SECONDS):
            self._judge("down", True, seconds, now, began_at=self._pictures_until)

    def observe_rung(self, finding: Finding | None, seconds: float, now: float) -> None:
        """What its ladder finds wrong with it, if anything."""
        self._rung = finding
        self._judge("ladder", finding is not None, seconds, now, began_at=now - seconds)

    def _elapsed(self, now: float) -> float:
        last, self._clock = self._clock, now
        return 0.0 if last is None else min(max(now - last, 0.0), MAX_STEP)

    def _observe_second(self, reading: Reading, second: Second, now: float) -> None:
        """These rules follow media time, so a burst of HLS counts for as long as it plays."""
        seconds = second.t - self._media_time
        seconds = min(seconds, MAX_STEP) if seconds > 0 else 1.0  # a new connection starts again from 0
        self._media_time = second.t
        self._watched += seconds
        score, comparison = second.score, reading.comparison
        self._follow_model(second.model, now)
        if score.value is not None:
            self._scores.append((reading.at, score.value))
        self._judge_faults(reading, second, seconds, now)
        if score.before_ceiling is not None:
            if alert := self._resumed_drop:
                shown, self._resumed_drop = _ceiling_factor(score), None
                self._drop.resume((alert.score_before or 0) / shown, (alert.score_after or 0) / shown)
            low = self.settings.quality_low
            floor = low.floor + (low.margin if self._firing("quality_low") else 0)
            self._judge("quality_low", score.before_ceiling < floor, seconds, now)
        if self.settings.loudness.enabled:
            off = self._loudness.is_off_target(self.settings.loudness, second.gauge("loudness"), self._watched)
            if off is not None:
                self._judge("loudness", off, seconds, now)
        drop = self._drop
        if self.settings.quality_drop.enabled and drop.update(self.settings.quality_drop, second, seconds, reading.at):
            self._announce("quality_drop", drop.latch.began_at if drop.firing else None, now)
        if comparison is not None:
            self._judge("pair_unaligned", comparison.reason is not None, seconds, now)
            if comparison.reason is None:
                past = _past_limits(self.settings.pair_quality, comparison, self._firing("pair_quality"))
                self._judge("pair_quality", bool(past), seconds, now)

    def _follow_model(self, model: str | None, now: float) -> None:
        """One model's scores say nothing of another's."""
        resumed, last, self._model = self._resumed_drop, self._model, model
        if not (_is_other_model(getattr(resumed, "model", None), model) if resumed else last not in (None, model)):
            return
        if resumed or self._drop.firing:
            self._on_change("quality_drop", MODEL_CHANGED, now)
        self._drop, self._resumed_drop = DropDetector(), None
        self._scores.clear()

    def _judge_faults(self, reading: Reading, second: Second, seconds: float, now: float) -> None:
        for kind, fault in self._faults.items():
            if not second.faults and fault.latch.idle and kind not in FAULT_BASELINES:
                continue
            rule = getattr(self.settings, kind)
            if not rule.enabled or not fault.update(rule, second, seconds, reading.at):
                continue
            if fault.unknown:
                self._on_change(kind, why_unknown(kind, reading), now)
            else:
                self._announce(kind, fault.latch.began_at if fault.latch.firing else None, now)

    def _firing(self, kind: AlertKind) -> bool:
        return kind in self._latches and self._latches[kind].firing

    def _judge(self, kind: AlertKind, bad: bool, seconds: float, now: float, began_at: float | None = None) -> None:
        if not bad and kind not in self._latches:
            return
        rule = getattr(self.settings, kind)
        if not rule.enabled:
            return
        latch = self._latches.setdefault(kind, Latch())
        if began_at is None:
            began_at = (self._reading.at if self._reading else now) - seconds
        changed = latch.update(rule, bad, seconds, began_at)
        if latch.idle:
            del self._latches[kind]
        if changed:
            self._announce(kind, latch.began_at if latch.firing else None, now)

    def _announce(self, kind: AlertKind, began_at: float | None, now: float) -> None:
        """That it fires for trouble which began then, or that it has cleared."""
        if began_at is None:
            self._on_change(kind, None, now)
        else:
            finding = replace(self._finding(kind, began_at), began_at=min(began_at, now), model=self._model)
            self._on_change(kind, finding, now)

    def _finding(self, kind: AlertKind, began_at: float) -> Finding:
        if kind == "unwatched":
            return Finding("The monitor is not watching this stream", self._no_worker)
        if kind == "ladder" and self._rung:
            return self._rung
        assert self._reading is not None
        second, comparison = self._reading.second, self._reading.comparison
        if kind == "down" or second is None:
            last = self._scores[-1][1] if self._scores else None
            return Finding(f"No picture is arriving ({self._reading.state})", self._reading.reason, last)
        before, after = self._score_before(began_at), second.score.value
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

    def _score_before(self, began_at: float) -> float | None:
        return next((score for at, score in reversed(self._scores) if at <= began_at), None)


def _is_other_model(stored: str | None, model: str | None) -> bool:
    if stored is None:  # from before alerts named their model, when there were no other feature sets than these
        return model is not None and not model.startswith(("chipqa:", "sts:"))
    return stored != model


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
    kept, least = comparison.frames_kept, rule.min_frames_kept
    if kept is not None and least is not None and kept < least + margin * min(least, 1 - least):  # 1 must clear it
        past.append(f"the share of frames kept is {kept:.0%}, under {least:.0%}")
    return past
