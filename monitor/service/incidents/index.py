"""Finds the alerts of open incidents by their stream, and by what they share, without a search through them all."""

from collections.abc import Hashable, Iterable, Sequence

from monitor.service.alerts.records import Alert

TOGETHER_SECONDS = 10.0
"""Troubles that begin this close together, on streams that share something, are taken for one."""
REMEMBERED_SECONDS = 300.0
"""How long a resolved alert may still explain one that comes later."""


class AlertIndex:
    def __init__(self) -> None:
        self._by_stream: dict[str, dict[str, Alert]] = {}
        """By stream, and then by the alert's id."""
        self._firsts: dict[Hashable, list[Alert]] = {}
        """By what is shared, the first alert of each burst. Later ones are compared with it, so no trickle chains."""
        self._keys: dict[str, list[Hashable]] = {}
        """By the id of a first alert, its keys in `_firsts`."""

    def on(self, stream: str) -> Sequence[Alert]:
        """The stream's firing alerts, and those that resolved lately in incidents that are still open."""
        alerts = self._by_stream.get(stream)
        return list(alerts.values()) if alerts else ()

    def add(self, alert: Alert, shared: Iterable[Hashable]) -> list[str]:
        """Adds an alert. Returns the ids of alerts that began with it, and have one of the keys in `shared`."""
        for old in self.on(alert.stream):
            if not old.is_root and old.ended_at is not None and old.ended_at < alert.started_at - REMEMBERED_SECONDS:
                self.remove(old)
        self._by_stream.setdefault(alert.stream, {})[alert.id] = alert
        found = []
        for key in shared:
            firsts = self._firsts.setdefault(key, [])
            first = next((each for each in firsts if abs(each.began_at - alert.began_at) <= TOGETHER_SECONDS), None)
            if first:
                found.append(first.id)
            else:
                firsts.append(alert)
                self._keys.setdefault(alert.id, []).append(key)
        return found

    def update(self, alert: Alert) -> None:
        if alert.id in self._by_stream.get(alert.stream, ()):
            self._by_stream[alert.stream][alert.id] = alert

    def remove(self, alert: Alert) -> None:
        own = self._by_stream.get(alert.stream, {})
        if own.pop(alert.id, None) and not own:
            del self._by_stream[alert.stream]
        for key in self._keys.pop(alert.id, ()):
            self._firsts[key] = [each for each in self._firsts[key] if each.id != alert.id]
            if not self._firsts[key]:
                del self._firsts[key]
