"""Every stream's alerts: it stores each change, and has messages sent unless a silence covers them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from monitor.pipeline.records import Reading
from monitor.service.alerts.delivery.notifier import Notifier
from monitor.service.alerts.pictures import GoodPictures
from monitor.service.alerts.records import Alert, AlertKind, AlertStore, Message, Pictures, new_id
from monitor.service.alerts.rules.rules import AlertRules, Finding
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.alerts.silences import Silence, Silences
from monitor.service.labels import StreamLabels

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Notice:
    """What a firing alert's messages need besides the alert."""

    labels: StreamLabels
    """As they were when it was announced, so that its end goes to the same receivers."""
    before: bytes | None = None


class AlertEngine:
    """For one thread. It never waits, and reads no clock: `now` is Unix time."""

    def __init__(self, store: AlertStore, notifier: Notifier, on_alert: Callable[[Alert], None]) -> None:
        self._store, self._notifier, self._on_alert = store, notifier, on_alert
        self._rules: dict[str, AlertRules] = {}
        self._labels: dict[str, StreamLabels] = {}
        self._without_worker: dict[str, str] = {}
        self._pictures: dict[str, GoodPictures] = {}
        self._notices: dict[str, Notice] = {}
        self._silences = Silences()
        for silence in store.silences():
            self.add_silence(silence)
        self._firing: dict[str, dict[AlertKind, Alert]] = {}
        for alert in store.firing_alerts():
            self._firing.setdefault(alert.stream, {})[alert.kind] = alert

    def watch(
        self,
        stream: str,
        settings: AlertSettings,
        now: float,
        *,
        new_source: bool = False,
        paired: bool = False,
        labels: StreamLabels | None = None,
    ) -> None:
        """Add a stream, or change its rules. Alerts that were firing before a restart go on, with no second message."""
        self._labels[stream] = labels or StreamLabels()
        if new_source and stream in self._rules:
            self._end_all(stream, now, "The stream's source or model was changed.")
            del self._rules[stream]
        if stream not in self._rules:
            self._rules[stream] = AlertRules(settings, partial(self._change, stream))
            self._pictures[stream] = GoodPictures()
            for alert in self._firing.get(stream, {}).values():
                self._notices[alert.id] = Notice(self._labels[stream])
                self._rules[stream].resume(alert)
        self._rules[stream].settings = settings
        for kind in self.firing(stream):
            alone = (kind.startswith("pair_") and not paired) or (kind == "ladder" and not self._labels[stream].ladder)
            if alone or not getattr(settings, kind).enabled:
                self._end(stream, kind, now, "Its rule no longer applies.")

    def forget(self, stream: str, now: float, why: str = "The stream was removed.") -> None:
        self._end_all(stream, now, why)
        for by_stream in (self._rules, self._labels, self._pictures, self._without_worker):
            by_stream.pop(stream, None)

    def observe(self, reading: Reading, now: float) -> None:
        if watch := self._rules.get(reading.stream):
            self._without_worker.pop(reading.stream, None)
            if reading.state == "ended":
                self._end_all(reading.stream, now, "The stream came to its end.")
            self._pictures[reading.stream].observe(reading)
            watch.observe(reading, now)

    def observe_rung(self, stream: str, finding: Finding | None, seconds: float, now: float) -> None:
        self._rules[stream].observe_rung(finding, seconds, now)

    def unwatched(self, stream: str, reason: str | None, now: float) -> None:
        """The stream has no worker, from now until its next reading."""
        if watch := self._rules.get(stream):
            self._without_worker[stream] = reason or "Its worker is starting."
            watch.lose_worker(self._without_worker[stream], now)

    def tick(self, now: float) -> None:
        """Call it about once a second, once every stream is watched."""
        for stream, reason in self._without_worker.items():
            self._rules[stream].lose_worker(reason, now)
        for stream in self._firing.keys() - self._rules.keys():
            self.forget(stream, now)
        self._silences.advance(now)
        for alert in self.alerts():
            if alert.silenced != self._is_silenced(alert):
                self._publish(replace(alert, silenced=not alert.silenced), now)

    def firing(self, stream: str) -> list[AlertKind]:
        return list(self._firing.get(stream, ()))

    def alerts(self) -> list[Alert]:
        """Those that are firing."""
        return [alert for alerts in self._firing.values() for alert in alerts.values()]

    def troubles(self) -> list[tuple[str, float]]:
        """The streams on their way to an alert, each with when its trouble began."""
        return [(stream, since) for stream, rules in self._rules.items() if (since := rules.trouble_since) is not None]

    def add_silence(self, silence: Silence) -> None:
        """Alerts that are firing learn of it, as of a removal, at the next tick."""
        self._silences.by_id[silence.id] = silence

    def remove_silence(self, silence_id: str) -> bool:
        return self._silences.by_id.pop(silence_id, None) is not None

    def silences(self, now: float) -> list[Silence]:
        """Those in force, and those to come."""
        return [silence for silence in self._silences.by_id.values() if now < silence.ends_at]

    def silenced_kinds(self, stream: str) -> set[str | None]:
        """None stands for every kind."""
        return self._silences.kinds(stream, self._labels[stream])

    def _is_silenced(self, alert: Alert) -> bool:
        return not self.silenced_kinds(alert.stream).isdisjoint((None, alert.kind))

    def _change(self, stream: str, kind: AlertKind, finding: Finding | str | None, now: float) -> None:
        if not isinstance(finding, Finding):
            self._end(stream, kind, now, finding or "It has cleared.")
            return
        began_at = finding.began_at or now
        pictures = Pictures(self._rules[stream].snapshot, self._pictures[stream].before(began_at))
        alert = Alert(
            new_id(),
            stream,
            kind,
            started_at=now,
            began_at=began_at,
            summary=finding.summary,
            cause=finding.cause,
            score_before=_rounded(finding.score_before),
            score_after=_rounded(finding.score_after),
            has_snapshot=pictures.snapshot is not None,
            has_before=pictures.before is not None,
            model=finding.model,
        )
        self._silences.advance(now)
        alert = replace(alert, silenced=self._is_silenced(alert))
        self._notices[alert.id] = Notice(self._labels[stream], pictures.before)
        cause = f". {alert.cause}" if alert.cause else ""
        _log(logging.WARNING, alert, "fired, silenced" if alert.silenced else "fired", alert.summary + cause)
        self._publish(alert, now, pictures)

    def _end_all(self, stream: str, now: float, resolution: str) -> None:
        for kind in self.firing(stream):
            self._end(stream, kind, now, resolution)

    def _end(self, stream: str, kind: AlertKind, now: float, resolution: str) -> None:
        """Whoever heard that it fired hears that it ended, even during a silence, or their incident would stay open."""
        alert = self._firing[stream].pop(kind)
        if not self._firing[stream]:
            del self._firing[stream]
        if watch := self._rules.get(stream):
            watch.reset(kind)
        alert = replace(alert, ended_at=max(now, alert.started_at), resolution=resolution)
        _log(logging.INFO, alert, "resolved", resolution)
        notice = self._notices.pop(alert.id, None)  # there is none if the stream was removed while we were off
        labels = notice.labels if notice else None
        self._save(alert, Pictures(), self._notifier.compose(alert, labels, Pictures(), now) if alert.notified else [])

    def _publish(self, alert: Alert, now: float, new_pictures: Pictures | None = None) -> None:
        """A firing alert is announced once, as soon as no silence covers it."""
        messages = []
        if not (alert.silenced or alert.notified):
            alert, notice = replace(alert, notified=True), self._notices[alert.id]
            pictures = Pictures(self._rules[alert.stream].snapshot, notice.before)
            self._notices[alert.id] = Notice(self._labels[alert.stream])
            messages = self._notifier.compose(alert, self._labels[alert.stream], pictures, now)
        self._firing.setdefault(alert.stream, {})[alert.kind] = alert
        self._save(alert, new_pictures or Pictures(), messages)

    def _save(self, alert: Alert, pictures: Pictures, messages: list[Message]) -> None:
        self._store.save_alert(alert, pictures, messages)
        self._notifier.send(messages)
        self._on_alert(alert)


def _log(level: int, alert: Alert, verb: str, words: str) -> None:
    status = "firing" if alert.ended_at is None else "resolved"
    fields = {"event": "alert", "stream": alert.stream, "kind": alert.kind, "status": status, "alert": alert.id}
    log.log(level, "%s: alert %s %s: %s", alert.stream, alert.kind, verb, words, extra=fields)


def _rounded(score: float | None) -> float | None:
    return None if score is None else round(score, 1)
