"""Every stream's alerts: it stores each change, and has messages sent unless a silence covers them."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from monitor.pipeline.records import Reading
from monitor.scoring.why import in_words
from monitor.service.alerts.delivery.notifier import Notifier
from monitor.service.alerts.driver import AlertChange, Fired, Resolved, Worsened
from monitor.service.alerts.pictures import DatedJpeg, RecentPictures
from monitor.service.alerts.records import Alert, AlertKind, AlertStore, Message, Pictures, Progress, new_id
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.alerts.silences import Silence, Silences
from monitor.service.alerts.stream_rules import AlertKey, StreamRules, key_of
from monitor.service.labels import StreamLabels

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _WatchedStream:
    subject: Subject
    labels: StreamLabels
    rules: StreamRules = field(default_factory=StreamRules)
    pictures: RecentPictures = field(default_factory=RecentPictures)
    no_worker: str | None = None
    """Why the stream has no worker. None once a reading has come."""


@dataclass(slots=True)
class _Announcement:
    """What a firing alert's messages need besides the alert."""

    labels: StreamLabels
    """The stream's labels when the alert was announced, so that its end goes to the same receivers."""
    pictures: Pictures = field(default_factory=Pictures)
    """The alert's pictures, kept only while a silence holds its message back."""


class AlertEngine:
    """For one thread. It never waits, and reads no clock: `now` is Unix time."""

    def __init__(
        self,
        store: AlertStore,
        notifier: Notifier,
        on_alert: Callable[[Alert], None],
        place: Callable[[Alert, Pictures], Alert] = lambda alert, pictures: alert,
    ) -> None:
        """`place` is given each new alert before it is stored or sent, and returns it with its incident."""
        self._store, self._notifier, self._on_alert, self._place = store, notifier, on_alert, place
        self._streams: dict[str, _WatchedStream] = {}
        self._announcements: dict[str, _Announcement] = {}
        """By the id of a firing alert."""
        self._silences = Silences()
        for silence in store.silences():
            self.add_silence(silence)
        self._firing: dict[str, dict[AlertKey, Alert]] = {}
        for alert in store.firing_alerts():
            self._firing.setdefault(alert.stream, {})[key_of(alert)] = alert
        self._stored_progress = store.progress()

    def watch(self, stream: str, settings: AlertSettings, subject: Subject, labels: StreamLabels, now: float) -> None:
        """Adds a stream, or changes its rules. Alerts that were firing before a restart go on, with no new message."""
        is_new = stream not in self._streams
        watched = self._streams.setdefault(stream, _WatchedStream(subject, labels))
        if watched.subject.picture != subject.picture:
            watched.pictures = RecentPictures()
        watched.subject, watched.labels = subject, labels
        changes = watched.rules.configure(settings, subject)
        for alert in self._firing.get(stream, {}).values() if is_new else ():
            self._announcements[alert.id] = _Announcement(labels)
            changes += watched.rules.resume(alert, self._progress_at_start(alert))
        self._apply(stream, changes, now)

    def forget(self, stream: str, now: float, why: str = "The stream was removed.") -> None:
        """Stops watching a stream. Its alerts end, with `why` as their resolution."""
        for alert in list(self._firing.get(stream, {}).values()):
            self._end(stream, Resolved(alert.kind, why, self._progress(alert), alert.track), now)
        self._streams.pop(stream, None)

    def observe(self, reading: Reading, now: float) -> None:
        if watched := self._streams.get(reading.stream):
            self._note_reading(watched, reading, now)
            self._apply(reading.stream, watched.rules.observe(reading, now), now)

    def observe_visit(self, reading: Reading, video_seconds: float, now: float) -> None:
        """Takes the one reading of a visit, whose Second counts for `video_seconds`."""
        if watched := self._streams.get(reading.stream):
            self._note_reading(watched, reading, now)
            self._apply(reading.stream, watched.rules.observe_visit(reading, video_seconds, now), now)

    def judge(self, stream: str, update: object, seconds: float, now: float) -> None:
        """Asks the rules that take an update which compares several streams. It covers the last `seconds`."""
        if watched := self._streams.get(stream):
            self._apply(stream, watched.rules.judge(update, seconds, now), now)

    def unwatched(self, stream: str, reason: str | None, now: float) -> None:
        """Notes that the stream has no worker, from now until its next reading."""
        if watched := self._streams.get(stream):
            watched.no_worker = reason or "Its worker is starting."
            watched.pictures.forget_present()
            self._apply(stream, watched.rules.observe_no_worker(watched.no_worker, now), now)

    def tick(self, now: float) -> None:
        """Call it about once a second, once every stream is watched."""
        for stream, watched in self._streams.items():
            if watched.no_worker:
                self.unwatched(stream, watched.no_worker, now)
        for stream in self._firing.keys() - self._streams.keys():
            self.forget(stream, now)
        self._silences.advance(now)
        self._note_progress(now)
        for alert in self.alerts():
            if alert.silenced != self._is_silenced(alert):
                self._publish(replace(alert, silenced=not alert.silenced), now, Pictures())

    def amend(self, alert: Alert) -> None:
        """Stores an alert whose words, or place among the incidents, have changed. No message is sent."""
        if alert.ended_at is None:
            self._firing[alert.stream][key_of(alert)] = alert
        self._save(alert, Pictures(), [])

    def pending(self, stream: str) -> list[AlertKind]:
        """The kinds of the stream's trouble that may yet fire an alert."""
        return self._streams[stream].rules.pending if stream in self._streams else []

    def firing(self, stream: str) -> list[AlertKind]:
        return list(dict.fromkeys(key.kind for key in self._firing.get(stream, ())))

    def alerts_on(self, stream: str) -> list[Alert]:
        """The alerts that are firing on a stream. Several sound tracks may have one of the same kind."""
        return list(self._firing.get(stream, {}).values())

    def alerts(self) -> list[Alert]:
        """The alerts that are firing, on all streams."""
        return [alert for alerts in self._firing.values() for alert in alerts.values()]

    def damage(self, stream: str) -> DatedJpeg | None:
        """The stream's picture with its broken parts marked, while it is broken."""
        return self._streams[stream].pictures.damage_now

    def troubles(self) -> list[tuple[str, float]]:
        """The streams on their way to an alert, each with the Unix time at which its trouble began."""
        beginnings = ((stream, watched.rules.trouble_since) for stream, watched in self._streams.items())
        return [(stream, since) for stream, since in beginnings if since is not None]

    def add_silence(self, silence: Silence) -> None:
        """Alerts that are already firing are silenced at the next tick."""
        self._silences.by_id[silence.id] = silence

    def remove_silence(self, silence_id: str) -> bool:
        return self._silences.by_id.pop(silence_id, None) is not None

    def silences(self, now: float) -> list[Silence]:
        """The silences that are in force or still to come."""
        return [silence for silence in self._silences.by_id.values() if now < silence.ends_at]

    def silenced_kinds(self, stream: str) -> set[str | None]:
        """The kinds of alert that are silenced on the stream now. None stands for every kind."""
        return self._silences.kinds(stream, self._streams[stream].labels)

    def _note_reading(self, watched: _WatchedStream, reading: Reading, now: float) -> None:
        watched.no_worker = None
        if reading.state == "ended":
            self._apply(reading.stream, watched.rules.end_all("The stream came to its end."), now)
        watched.pictures.observe(reading)

    def _progress(self, alert: Alert) -> Progress:
        watched = self._streams.get(alert.stream)
        return watched.rules.progress_of(alert) if watched else self._progress_at_start(alert)

    def _progress_at_start(self, alert: Alert) -> Progress:
        return self._stored_progress.get(alert.id) or Progress(alert.started_at, alert.unwatched_seconds)

    def _note_progress(self, now: float) -> None:
        progress = {}
        for alert in self.alerts():
            seen = progress[alert.id] = self._progress(alert)
            if seen.unwatched_seconds != alert.unwatched_seconds:
                self._publish(replace(alert, unwatched_seconds=seen.unwatched_seconds), now, Pictures())
        if progress != self._stored_progress:
            self._stored_progress = progress
            self._store.save_progress(progress)

    def _is_silenced(self, alert: Alert) -> bool:
        return not self.silenced_kinds(alert.stream).isdisjoint((None, alert.kind))

    def _apply(self, stream: str, changes: Iterable[AlertChange], now: float) -> None:
        for change in changes:
            if isinstance(change, Fired):
                self._fire(stream, change, now)
            elif isinstance(change, Worsened):
                alert, finding = self._firing[stream][key_of(change)], change.finding
                self.amend(replace(alert, summary=finding.summary, score_after=_rounded(finding.score_after)))
            else:
                self._end(stream, change, now)

    def _fire(self, stream: str, fired: Fired, now: float) -> None:
        watched, finding = self._streams[stream], fired.finding
        damage = watched.pictures.damage_since(fired.began_at) if fired.about_picture else None
        pictures = Pictures(watched.pictures.latest, watched.pictures.good_before(fired.began_at), damage)
        alert = Alert(
            new_id(),
            stream,
            fired.kind,
            started_at=now,
            began_at=fired.began_at,
            track=fired.track or finding.track,
            summary=finding.summary,
            cause=finding.cause,
            score_before=_rounded(finding.score_before),
            score_after=_rounded(finding.score_after),
            has_snapshot=pictures.snapshot is not None,
            has_before=pictures.before is not None,
            has_damage=pictures.damage is not None,
            why=fired.why,
            why_in_words=in_words(fired.why or ()) or None,
            source=watched.subject.source,
            model=finding.model,
        )
        self._silences.advance(now)
        alert = self._place(replace(alert, silenced=self._is_silenced(alert)), pictures)
        self._announcements[alert.id] = _Announcement(watched.labels, pictures)
        cause = f". {alert.cause}" if alert.cause else ""
        _log(logging.WARNING, alert, "fired, silenced" if alert.silenced else "fired", alert.summary + cause)
        self._publish(alert, now, pictures)

    def _end(self, stream: str, resolved: Resolved, now: float) -> None:
        """Receivers that were told of the alert are told of its end even in a silence, so no incident stays open."""
        alert = self._firing[stream].pop(key_of(resolved))
        if not self._firing[stream]:
            del self._firing[stream]
        alert = replace(
            alert,
            ended_at=max(now, alert.started_at),
            resolution=resolved.resolution,
            cleared_at=resolved.progress.bad_until,
            unwatched_seconds=resolved.progress.unwatched_seconds,
        )
        _log(logging.INFO, alert, "resolved", resolved.resolution)
        announcement = self._announcements.pop(alert.id, None)  # none if the stream was removed between two runs
        labels = announcement.labels if announcement else None
        self._save(alert, Pictures(), self._notifier.compose(alert, labels, Pictures(), now) if alert.notified else [])

    def _publish(self, alert: Alert, now: float, new_pictures: Pictures) -> None:
        """Stores a firing alert, and announces it once, as soon as no silence covers it."""
        messages = []
        if not (alert.silenced or alert.notified):
            watched, alert = self._streams[alert.stream], replace(alert, notified=True)
            pictures = replace(self._announcements[alert.id].pictures, snapshot=watched.pictures.latest)
            self._announcements[alert.id] = _Announcement(watched.labels)
            messages = self._notifier.compose(alert, watched.labels, pictures, now)
        self._firing.setdefault(alert.stream, {})[key_of(alert)] = alert
        self._save(alert, new_pictures, messages)

    def _save(self, alert: Alert, pictures: Pictures, messages: list[Message]) -> None:
        self._store.save_alert(alert, pictures, messages)
        self._notifier.send(messages)
        self._on_alert(alert)


def _log(level: int, alert: Alert, verb: str, words: str) -> None:
    status = "firing" if alert.ended_at is None else "resolved"
    fields = {"event": "alert", "stream": alert.stream, "kind": alert.kind, "status": status, "alert": alert.id}
    fields |= {"track": alert.track} if alert.track else {}
    log.log(level, "%s: alert %s %s: %s", alert.stream, alert.kind, verb, words, extra=fields)


def _rounded(score: float | None) -> float | None:
    return None if score is None else round(score, 1)
