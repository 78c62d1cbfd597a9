"""Runs one stream's alert rules. It owns their latches, and when an alert fires, resumes, clears and expires."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from monitor.pipeline.records import Reading, Score, Second
from monitor.scoring.why import Loss
from monitor.service.alerts.latch import Latch, TroubleTimer
from monitor.service.alerts.records import Alert, Progress
from monitor.service.alerts.rules.inputs import StateUpdate, Subject, VideoUpdate
from monitor.service.alerts.rules.rule import Condition, Finding, Judgement, Rule
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.alerts.rules.table import RULES

MAX_STEP_SECONDS = 5.0
"""A longer step of the service's clock or of media time is a jump or a pause, and counts for no more than this."""
SCORES_KEPT = 60
NO_SCORE = Score()
CLEARED = "It has cleared."
NO_LONGER_APPLIES = "Its rule no longer applies."
SUBJECT_CHANGED = "The stream's source or model was changed."
CANNOT_TELL = "The monitor can no longer tell, and the fault may still be there: {}."


class Fired(NamedTuple):
    """An alert starts to fire."""

    kind: str
    finding: Finding
    began_at: float
    """Unix time at which the trouble began."""
    about_picture: bool
    why: tuple[Loss, ...] | None
    """The points that each cause costs the score. None unless the alert is about a picture that has a score."""
    track: str | None = None
    """The sound track whose rule it is, if that has a name."""


class Resolved(NamedTuple):
    """An alert ends."""

    kind: str
    resolution: str
    """A sentence that says why."""
    progress: Progress
    track: str | None = None
    """The sound track whose rule it is, if that has a name."""


class Worsened(NamedTuple):
    """The score that a firing alert quotes has fallen further."""

    kind: str
    finding: Finding
    track: str | None = None
    """The sound track whose rule it is, if that has a name."""


AlertChange = Fired | Worsened | Resolved


@dataclass(slots=True)
class _RunningRule:
    rule: Rule[Any]
    watches: object
    """What the rule's `watches` gave when it was made."""
    latch: Latch = field(default_factory=Latch)
    answered_unknown: float = 0.0
    """Seconds for which the rule has answered unknown in a row. Time in which it was not asked is left out."""
    quoted_score: float | None = None
    """The lowest score that the rule's firing alert has quoted."""

    def resolved(self, resolution: str) -> Resolved:
        return Resolved(self.rule.kind, resolution, self.latch.timer.progress)


class RuleDriver:
    """Each method returns the changes that it made to alerts. Times named `now` are Unix seconds."""

    def __init__(self, for_track: bool = False) -> None:
        """Where sound tracks have names, a driver `for_track` runs the rules about sound, and the stream's the rest."""
        self._for_track = for_track
        self._running: dict[str, _RunningRule] = {}
        self._by_update: dict[type, list[_RunningRule]] = defaultdict(list)
        """The running rules, by the type of update that they judge."""
        self._scores: deque[tuple[float, float]] = deque(maxlen=SCORES_KEPT)
        """The latest scores, each after its Unix time."""
        self._model: str | None = None
        self._updated_at: float | None = None
        self._media_time = 0.0
        self._elapsed = 0.0
        self._subject: Subject | None = None
        self._at_last_visit: dict[str, Condition] = {}
        """What each StateRule answered, if the last update was a visit."""

    @property
    def trouble_since(self) -> float | None:
        """Unix time of the earliest trouble that may yet fire an alert."""
        latches = (running.latch for running in self._running.values())
        return min((latch.began_at for latch in latches if latch.trouble and not latch.firing), default=None)

    @property
    def pending(self) -> list[str]:
        """The kinds of trouble that may yet fire an alert."""
        return [kind for kind, running in self._running.items() if running.latch.trouble and not running.latch.firing]

    @property
    def is_firing(self) -> bool:
        return any(running.latch.firing for running in self._running.values())

    def progress(self, kind: str) -> Progress:
        """How far the trouble of a firing alert has been seen."""
        return self._running[kind].latch.timer.progress

    def configure(self, settings: AlertSettings, subject: Subject) -> list[AlertChange]:
        """Starts and stops rules. A rule keeps its memory only while it stays on, and watches the same thing."""
        if self._subject and self._subject.picture != subject.picture:
            self._scores.clear()
        self._subject = subject
        changes: list[AlertChange] = []
        previous, self._running = self._running, {}
        for rule_type in RULES:
            own, kept = getattr(settings, rule_type.kind), previous.get(rule_type.kind)
            is_ours = (rule_type.per_track and subject.names_tracks) == self._for_track
            watches = rule_type.watches(subject) if own.enabled and is_ours else None
            if kept and kept.watches == watches:
                kept.rule.settings = own
                self._running[rule_type.kind] = kept
                continue
            if kept and kept.latch.firing:
                changes.append(kept.resolved(NO_LONGER_APPLIES if watches is None else SUBJECT_CHANGED))
            if watches is not None:
                self._running[rule_type.kind] = _RunningRule(rule_type(own), watches)
        self._by_update.clear()
        for running in self._running.values():
            self._by_update[running.rule.judges].append(running)
        return changes

    def resume(self, alert: Alert, progress: Progress) -> list[AlertChange]:
        """Takes over an alert that was firing before a restart. It resolves once the stream shows itself well."""
        running = self._running.get(alert.kind)
        if running is None:
            return [Resolved(alert.kind, NO_LONGER_APPLIES, progress)]
        if self._subject and alert.source not in (None, self._subject.source):
            return [Resolved(alert.kind, SUBJECT_CHANGED, progress)]
        running.latch = Latch(firing=True, timer=TroubleTimer(*progress, interrupted=True))
        running.quoted_score = alert.score_after
        running.rule.resume(
            Finding(alert.summary, alert.cause, alert.score_before, alert.score_after, model=alert.model)
        )
        return []

    def end_all(self, resolution: str) -> list[AlertChange]:
        """Ends the alerts that are firing. Their rules start afresh."""
        firing = [running for running in self._running.values() if running.latch.firing]
        changes: list[AlertChange] = [running.resolved(resolution) for running in firing]
        for running in firing:
            running.rule, running.latch = type(running.rule)(running.rule.settings), Latch()
        return changes

    def observe(self, reading: Reading, now: float) -> list[AlertChange]:
        changes = self._observe_state(reading, None, now)
        if reading.fresh and reading.second:
            changes += self._observe_video(reading, reading.second)
        return changes

    def observe_visit(self, reading: Reading, video_seconds: float, now: float) -> list[AlertChange]:
        """Takes what a visit found. Its Second counts for `video_seconds`.

        A state counts for the time since the last visit only if that found the same, so one visit fires no `down`.
        """
        gap, self._updated_at = max(now - (self._updated_at or now), 0.0), now
        before, self._at_last_visit = self._at_last_visit, {}
        update = StateUpdate(reading, None, after_pause=before.get("down") is not Condition.BAD)
        changes = []
        for running in self._running.values():
            running.latch.timer.interrupted = True
        for running in self._by_update[StateUpdate]:
            judgement = running.rule.judge(update, running.latch.firing)
            self._at_last_visit[running.rule.kind] = judgement.condition
            seconds = gap if before.get(running.rule.kind) is judgement.condition else 1.0
            if change := self._apply(running, judgement, seconds, now, NO_SCORE):
                changes.append(change)
        if reading.second is None:
            self._pass_unseen(self._by_update[VideoUpdate], gap)
            return changes
        self._media_time = 0.0
        return changes + self._judge_video(reading, reading.second, video_seconds)

    def observe_no_worker(self, reason: str, now: float) -> list[AlertChange]:
        """Call it about once a second while the stream has no worker."""
        return self._observe_state(None, reason, now)

    def judge(self, update: object, seconds: float, at: float, score: Score = NO_SCORE) -> list[AlertChange]:
        """Asks the rules that take this type of update. It covers `seconds`, up to the Unix time `at`."""
        changes = []
        for running in self._by_update[type(update)]:
            latch = running.latch
            judgement = running.rule.judge(update, latch.firing)
            if not (judgement.finding or latch.firing or latch.trouble):  # all is well, as it nearly always is
                continue
            if change := self._apply(running, judgement, seconds, at, score):
                changes.append(change)
        return changes

    def _observe_state(self, reading: Reading | None, no_worker: str | None, now: float) -> list[AlertChange]:
        step = 0.0 if self._updated_at is None else max(now - self._updated_at, 0.0)
        self._updated_at = now
        self._at_last_visit.clear()
        seconds = min(step, MAX_STEP_SECONDS)
        if paused := step - seconds:
            self._pass_unseen(self._running.values(), paused)
        if paused or reading is None:
            for running in self._running.values():
                running.latch.timer.interrupted = True
        if reading is None or reading.second is None:
            self._pass_unseen(self._by_update[VideoUpdate], seconds)
        return self.judge(StateUpdate(reading, no_worker, after_pause=paused > MAX_STEP_SECONDS), seconds, now)

    def _observe_video(self, reading: Reading, second: Second) -> list[AlertChange]:
        step = second.t - self._media_time
        seconds = min(step, MAX_STEP_SECONDS) if step > 0 else 1.0  # a new connection starts again from 0
        self._media_time = second.t
        return self._judge_video(reading, second, seconds)

    def _judge_video(self, reading: Reading, second: Second, seconds: float) -> list[AlertChange]:
        self._elapsed += seconds
        if second.model != self._model:
            self._model = second.model
            self._scores.clear()
        if second.score.value is not None:
            self._scores.append((reading.at, second.score.value))
        assert self._subject
        update = VideoUpdate(reading, second, seconds, self._elapsed, self._subject)
        return self.judge(update, seconds, reading.at, second.score)

    def _pass_unseen(self, rules: Iterable[_RunningRule], seconds: float) -> None:
        """Counts time in which the rules had nothing to judge as unknown. It makes no alert expire."""
        self._elapsed += seconds
        for running in rules:
            running.latch.add_unknown(running.rule.settings, seconds)

    def _apply(
        self, running: _RunningRule, judgement: Judgement, seconds: float, at: float, score: Score
    ) -> AlertChange | None:
        rule, latch, was_firing = running.rule, running.latch, running.latch.firing
        if judgement.seconds is not None:
            seconds = judgement.seconds
        if judgement.bad_until is not None and not judgement.finding:
            latch.timer.extend(judgement.bad_until)
        if judgement.condition is Condition.UNKNOWN:
            return self._apply_unknown(running, judgement, seconds)
        running.answered_unknown = 0.0
        if finding := judgement.finding:
            latch.add_bad(rule.settings, seconds, at - seconds if finding.began_at is None else finding.began_at)
            latch.timer.add_answer(seconds, at)
            latch.timer.extend(judgement.bad_until or at)
            if was_firing:
                return self._worsen(running, finding)
            return self._fire(running, finding, score) if latch.firing else None
        latch.add_good(rule.settings, seconds)
        latch.timer.add_answer(seconds, at)
        return running.resolved(CLEARED) if was_firing and not latch.firing else None

    def _apply_unknown(self, running: _RunningRule, judgement: Judgement, seconds: float) -> Resolved | None:
        rule, latch = running.rule, running.latch
        latch.add_unknown(rule.settings, seconds)
        running.answered_unknown += seconds
        if judgement.voids_trouble:
            resolution = judgement.reason or CLEARED
        elif running.answered_unknown >= rule.max_unknown_seconds:
            resolution = CANNOT_TELL.format(judgement.reason)
        else:
            return None
        resolved = running.resolved(resolution) if latch.firing else None
        running.latch = Latch()
        return resolved

    def _worsen(self, running: _RunningRule, finding: Finding) -> Worsened | None:
        """A rolling score is still falling when its alert fires."""
        score, quoted = finding.score_after, running.quoted_score
        if score is None or quoted is None or round(score) >= round(quoted):
            return None
        running.quoted_score = score
        return Worsened(running.rule.kind, finding)

    def _fire(self, running: _RunningRule, finding: Finding, score: Score) -> Fired:
        rule, began_at = running.rule, running.latch.began_at
        if finding.score_before is None:
            before = next((earlier for at, earlier in reversed(self._scores) if at <= began_at), None)
            finding = replace(finding, score_before=before)
        if finding.score_after is None:
            finding = replace(finding, score_after=score.value)
        running.quoted_score = finding.score_after
        why = score.why if rule.about_picture and score.value is not None else None
        return Fired(rule.kind, replace(finding, model=self._model), began_at, rule.about_picture, why)
