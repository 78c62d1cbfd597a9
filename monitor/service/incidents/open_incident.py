"""An incident that alerts may still join."""

from collections.abc import Iterable
from typing import Self

from monitor.service.alerts.incident import Incident, TimelineEntry
from monitor.service.alerts.records import Alert, Pictures, alert_label
from monitor.service.storage.incidents import StoredIncident

MAX_TIMELINE = 200
"""Past this many entries, a timeline keeps its beginning and its end."""


def in_words(alert: Alert) -> str:
    """Names an alert within a sentence of a timeline."""
    return f"“{alert_label(alert.kind, alert.track)}” on {alert.stream}"


class OpenIncident:
    def __init__(self, id: str, root: Alert) -> None:
        self.id = id
        self.alerts = {root.id: root}
        self.root_id = root.id
        self.channel: str | None = None
        self.stage: str | None = None
        self.started_at = root.started_at
        self.announced_at: float | None = None
        self.told: frozenset[str] = frozenset()
        """The receivers that have had the opening message."""
        self.pictures = Pictures()
        """The root's pictures, until the incident is announced."""
        self.precursor: str | None = None
        """A sentence about earlier trouble that could explain the root, but has fired no alert."""
        self.timeline: list[TimelineEntry] = []
        self._firing = {root.id} if root.ended_at is None else set()

    @classmethod
    def restore(cls, stored: StoredIncident, alerts: Iterable[Alert]) -> Self | None:
        """None if the root has been lost."""
        incident, by_id = stored.incident, {alert.id: alert for alert in alerts}
        if incident.root not in by_id:
            return None
        restored = cls(incident.id, by_id[incident.root])
        for alert in by_id.values():
            restored.put(alert)
        restored.channel, restored.stage = incident.channel, incident.stage
        restored.started_at, restored.announced_at = incident.started_at, incident.announced_at
        restored.told, restored.timeline = stored.told, list(stored.timeline)
        restored.precursor = incident.cause if incident.cause != restored.root.cause else None
        return restored

    @property
    def root(self) -> Alert:
        return self.alerts[self.root_id]

    @property
    def is_firing(self) -> bool:
        return bool(self._firing)

    @property
    def ended_at(self) -> float | None:
        return None if self._firing else max(alert.ended_at or 0.0 for alert in self.alerts.values())

    @property
    def cleared_at(self) -> float | None:
        return None if self._firing else max(alert.cleared_at or 0.0 for alert in self.alerts.values())

    @property
    def symptoms(self) -> list[Alert]:
        others = (alert for alert in self.alerts.values() if alert.id != self.root_id)
        return sorted(others, key=lambda alert: alert.started_at)

    def put(self, alert: Alert) -> None:
        """Adds an alert, or takes its new state."""
        self.alerts[alert.id] = alert
        self.started_at = min(self.started_at, alert.started_at)
        if alert.ended_at is None:
            self._firing.add(alert.id)
        else:
            self._firing.discard(alert.id)

    def note(self, entry: TimelineEntry) -> None:
        if entry.event == "switched" and entry in self.timeline:  # each alert of the stage finds the same switch
            return
        self.timeline.append(entry)
        if len(self.timeline) > MAX_TIMELINE:
            del self.timeline[MAX_TIMELINE // 2]

    def record(self) -> Incident:
        root = self.root
        return Incident(
            self.id,
            self.channel,
            self.stage,
            root.stream,
            root.kind,
            f"{root.stream}: {root.summary}",
            self.precursor or root.cause,
            root.id,
            tuple(alert.id for alert in self.symptoms),
            began_at=min(alert.began_at for alert in self.alerts.values()),
            started_at=self.started_at,
            announced_at=self.announced_at,
            ended_at=self.ended_at,
            cleared_at=self.cleared_at,
        )

    def stored(self) -> StoredIncident:
        return StoredIncident(self.record(), tuple(sorted(self.timeline, key=lambda entry: entry.at)), self.told)
