"""Every stream's alerts: it stores each change, and has messages sent unless a silence covers them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from monitor.pipeline.records import Reading
from monitor.service.alerts.delivery.notifier import Notifier
from monitor.service.alerts.records import Alert, AlertKind, AlertStore, Silence, new_id
from monitor.service.alerts.rules.rules import AlertRules, Finding
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.labels import StreamLabels


class AlertEngine:
    """For one thread. It never waits, and reads no clock: `now` is Unix time."""

    def __init__(self, store: AlertStore, notifier: Notifier, on_alert: Callable[[Alert], None]) -> None:
        self._store, self._notifier, self._on_alert = store, notifier, on_alert
        self._rules: dict[str, AlertRules] = {}
        self._labels: dict[str, StreamLabels] = {}
        self._without_worker: dict[str, str] = {}
        self._silences = {silence.id: silence for silence in store.silences()}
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
            for alert in self._firing.get(stream, {}).values():
                self._rules[stream].resume(alert)
        self._rules[stream].settings = settings
        for kind in self.firing(stream):
            if not getattr(settings, kind).enabled or (kind.startswith("pair_") and not paired):
                self._end(stream, kind, now, "Its rule no longer applies.")

    def forget(self, stream: str, now: float) -> None:
        self._end_all(stream, now, "The stream was removed.")
        self._rules.pop(stream, None)
        self._without_worker.pop(stream, None)

    def observe(self, reading: Reading, now: float) -> None:
        if watch := self._rules.get(reading.stream):
            self._without_worker.pop(reading.stream, None)
            if reading.state == "ended":
                self._end_all(reading.stream, now, "The stream came to its end.")
            watch.observe(reading, now)

    def unwatched(self, stream: str, reason: str | None, now: float) -> None:
        """The stream has no worker, from now until its next reading."""
        if watch := self._rules.get(stream):
            self._without_worker[stream] = reason or "Its worker is starting."
            watch.lose_worker(self._without_worker[stream], now)

    def tick(self, now: float) -> None:
        """To be called about once a second, once every stream is watched."""
        for stream, reason in self._without_worker.items():
            self._rules[stream].lose_worker(reason, now)
        for stream in self._firing.keys() - self._rules.keys():
            self.forget(stream, now)
        self._silences = {silence.id: silence for silence in self.silences(now)}
        for alert in self.alerts():
            if alert.silenced and not self._is_silenced(alert, now):
                self._publish(replace(alert, silenced=False), self._rules[alert.stream].snapshot, now, is_new=False)

    def firing(self, stream: str) -> list[AlertKind]:
        return list(self._firing.get(stream, ()))

    def alerts(self) -> list[Alert]:
        """Those that are firing."""
        return [alert for alerts in self._firing.values() for alert in alerts.values()]

    def add_silence(self, silence: Silence) -> None:
        self._silences[silence.id] = silence

    def remove_silence(self, silence_id: str) -> bool:
        return self._silences.pop(silence_id, None) is not None

    def silences(self, now: float) -> list[Silence]:
        return [silence for silence in self._silences.values() if now < silence.ends_at]

    def _is_silenced(self, alert: Alert, now: float) -> bool:
        return any(silence.covers(alert, now) for silence in self._silences.values())

    def _change(self, stream: str, kind: AlertKind, finding: Finding | str | None, now: float) -> None:
        if not isinstance(finding, Finding):
            self._end(stream, kind, now, finding or "It has cleared.")
            return
        snapshot = self._rules[stream].snapshot
        alert = Alert(
            new_id(),
            stream,
            kind,
            started_at=now,
            summary=finding.summary,
            cause=finding.cause,
            score_before=_rounded(finding.score_before),
            score_after=_rounded(finding.score_after),
            has_snapshot=snapshot is not None,
        )
        self._publish(replace(alert, silenced=self._is_silenced(alert, now)), snapshot, now, is_new=True)

    def _end_all(self, stream: str, now: float, resolution: str) -> None:
        for kind in self.firing(stream):
            self._end(stream, kind, now, resolution)

    def _end(self, stream: str, kind: AlertKind, now: float, resolution: str) -> None:
        """Whoever heard that it fired hears that it ended, even during a silence, or their incident would stay open."""
        alert = self._firing[stream][kind]
        if watch := self._rules.get(stream):
            watch.reset(kind)
        self._publish(
            replace(alert, ended_at=max(now, alert.started_at), resolution=resolution), None, now, is_new=False
        )

    def _publish(self, alert: Alert, snapshot: bytes | None, now: float, *, is_new: bool) -> None:
        firing = self._firing.setdefault(alert.stream, {})
        if alert.ended_at is None:
            firing[alert.kind] = alert
        else:
            del firing[alert.kind]
            if not firing:
                del self._firing[alert.stream]
        messages = [] if alert.silenced else self._notifier.compose(alert, snapshot, now)
        self._store.save_alert(alert, snapshot if is_new else None, messages)
        self._notifier.send(messages)
        self._on_alert(alert)


def _rounded(score: float | None) -> float | None:
    return None if score is None else round(score, 1)
