"""Puts each alert into an incident, merges incidents that turn out to be one, and keeps each one's root."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace

from monitor.service.alerts.incident import TimelineEntry, TimelineEvent
from monitor.service.alerts.records import Alert, Pictures, new_id
from monitor.service.alerts.switch import Switch
from monitor.service.channels.lineup import Lineup
from monitor.service.incidents.causes import explains, on_different_tracks
from monitor.service.incidents.effects import MONITORS_OWN, rank
from monitor.service.incidents.flow import Flow
from monitor.service.incidents.index import AlertIndex
from monitor.service.incidents.open_incident import OpenIncident, in_words

RELAPSE_SECONDS = 60.0
"""An alert that fires again so soon after it resolved joins its old incident, if that is still open."""


class Grouping:
    """The open incidents. Two that have both been announced never merge, since each must end under its own id."""

    def __init__(self, lineup: Lineup, flow: Flow, index: AlertIndex, amend: Callable[[Alert], None]) -> None:
        """`amend` is given each alert whose `incident` or `is_root` changes after it was placed."""
        self.by_id: dict[str, OpenIncident] = {}
        self.changed: set[str] = set()
        """The ids of incidents that have changed. The caller empties it."""
        self.merged: dict[str, str] = {}
        """By the id of an incident that was merged away, the id of the one that took it. The caller empties it."""
        self._lineup, self._flow, self._index, self._amend = lineup, flow, index, amend
        self._by_alert: dict[str, OpenIncident] = {}

    def of(self, alert: Alert) -> OpenIncident | None:
        return self._by_alert.get(alert.id)

    def restore(self, incident: OpenIncident) -> None:
        self.by_id[incident.id] = incident
        for alert in list(incident.alerts.values()):
            self._by_alert[alert.id] = incident
            self._index.add(alert, self._shared(alert))

    def place(self, alert: Alert, pictures: Pictures) -> Alert:
        """Takes an alert that has just fired. Returns it with its `incident` and `is_root`."""
        cause = self._cause_of(alert)
        companions = [self._by_alert[id] for id in self._index.add(alert, self._shared(alert))]
        causes = [self._by_alert[cause.id]] if cause else []
        related = list(dict.fromkeys([*causes, *self._relapsed(alert), *companions, *self._explained_by(alert)]))
        # An incident that has been announced keeps its id, which its receivers know.
        home = next((each for each in related if each.announced_at is not None), related[0] if related else None)
        if home is None:
            home = OpenIncident(new_id(), alert)
            self.by_id[home.id] = home
        self._put(home, replace(alert, incident=home.id))
        self._note_firing(home, alert)
        for other in related:
            if other is not home and other.announced_at is None:
                self._merge(other, home, alert.started_at)
        is_symptom = cause is not None and cause.stream != alert.stream
        if home.root_id == alert.id or (not is_symptom and self._precedes(alert, home.root)):
            self._set_root(home, alert.id, pictures, alert.started_at)
        return home.alerts[alert.id]

    def reconsider(self, incident: OpenIncident, now: float) -> None:
        """Merges an incident that has not been announced into the one that explains its root, if there is one now."""
        cause = self._cause_of(incident.root)
        if cause and (home := self._by_alert[cause.id]) is not incident:
            self._merge(incident, home, now)

    def update(self, alert: Alert) -> None:
        """Takes the new state of an alert that has been placed."""
        if not (incident := self.of(alert)):
            return
        before = incident.alerts[alert.id]
        self._put(incident, alert, changed=(before.ended_at, before.notified) != (alert.ended_at, alert.notified))
        if alert.ended_at is not None and before.ended_at is None:
            incident.note(self._entry(alert, alert.ended_at, "resolved", f"{alert.summary}. {alert.resolution}"))

    def note_switch(self, switch: Switch, streams: Iterable[str]) -> None:
        """Adds a switch to the timelines of the incidents that have an alert on one of its stage's streams."""
        for stream in streams:
            for alert in self._index.on(stream):
                self._by_alert[alert.id].note(_switch_entry(switch))
                self.changed.add(self._by_alert[alert.id].id)

    def locate(self, incident: OpenIncident) -> None:
        """Sets the incident's channel and stage, which are those of its root."""
        places = () if incident.root.kind in MONITORS_OWN else self._lineup.places(incident.root.stream)
        found = (places[0].channel.name, places[0].stage.name) if places else (None, None)
        if found != (incident.channel, incident.stage):
            incident.channel, incident.stage = found
            self.changed.add(incident.id)

    def remove(self, incident: OpenIncident) -> None:
        del self.by_id[incident.id]
        self.changed.discard(incident.id)
        for alert in incident.alerts.values():
            del self._by_alert[alert.id]
            self._index.remove(alert)

    def _shared(self, alert: Alert) -> list[Hashable]:
        """Alerts of any kind belong together on one stream or ladder. Those of other streams must be of one kind."""
        if alert.kind in MONITORS_OWN:
            return [alert.kind]
        parts = self._flow.shared_parts(alert.stream)
        return [("stream", self._flow.whole(alert.stream)), *((part, alert.kind) for part in parts)]

    def _cause_of(self, alert: Alert) -> Alert | None:
        """The alert that best explains this one. Earlier stages come first, and then the nearest in time."""
        for streams in (self._flow.upstream(alert.stream), [alert.stream]):
            candidates = (other for stream in streams for other in self._index.on(stream))
            if causes := [other for other in candidates if explains(other, alert, self._flow, self._index.on)]:
                return min(causes, key=lambda cause: abs(cause.began_at - alert.began_at))
        return None

    def _relapsed(self, alert: Alert) -> Iterator[OpenIncident]:
        for old in self._index.on(alert.stream):
            is_alike = old.kind == alert.kind and not on_different_tracks(old, alert)
            if is_alike and old.ended_at and alert.began_at - old.ended_at <= RELAPSE_SECONDS:
                yield self._by_alert[old.id]

    def _explained_by(self, alert: Alert) -> Iterator[OpenIncident]:
        """The incidents whose root turns out to be a symptom of this alert."""
        for stream in (alert.stream, *self._flow.downstream(alert.stream)):
            for other in self._index.on(stream):
                if other.is_root and explains(alert, other, self._flow, self._index.on):
                    yield self._by_alert[other.id]

    def _precedes(self, alert: Alert, root: Alert) -> bool:
        if alert.stream in self._flow.upstream(root.stream):
            return True
        if root.stream in self._flow.upstream(alert.stream):
            return False
        own, roots = ((rank(each.kind), self._flow.position(each.stream)) for each in (alert, root))
        return own < roots

    def _put(self, incident: OpenIncident, alert: Alert, changed: bool = True) -> None:
        incident.put(alert)
        self._by_alert[alert.id] = incident
        self._index.update(alert)
        if changed:
            self.changed.add(incident.id)

    def _merge(self, other: OpenIncident, home: OpenIncident, now: float) -> None:
        del self.by_id[other.id]
        self.changed.discard(other.id)
        self.merged[other.id] = home.id
        for entry in other.timeline:
            home.note(entry)
        for alert in other.alerts.values():
            self._put(home, replace(alert, incident=home.id, is_root=False))
            self._amend(home.alerts[alert.id])
        if self._precedes(other.root, home.root):
            self._set_root(home, other.root_id, other.pictures, now)
            self._amend(home.root)

    def _set_root(self, incident: OpenIncident, alert_id: str, pictures: Pictures, now: float) -> None:
        old, incident.root_id = incident.root, alert_id
        self._put(incident, replace(incident.root, is_root=True))
        incident.pictures = pictures if incident.announced_at is None else Pictures()
        incident.precursor = None
        self.locate(incident)
        if old.id != alert_id:
            self._put(incident, replace(old, is_root=False))
            self._amend(incident.alerts[old.id])
        if old.id != alert_id and incident.announced_at is not None:
            text = f"{incident.root.summary}. This is now the root, in place of {in_words(old)}."
            incident.note(self._entry(incident.root, now, "root", text))

    def _note_firing(self, incident: OpenIncident, alert: Alert) -> None:
        incident.note(self._entry(alert, alert.started_at, "fired", f"{alert.summary}."))
        for place in self._lineup.places(alert.stream):  # a stage switches sooner than an alert fires
            switch = place.stage.last_switch
            if switch and switch.previous == place.member.name and switch.at >= alert.began_at:
                incident.note(_switch_entry(switch))

    def _entry(self, alert: Alert, at: float, event: TimelineEvent, text: str) -> TimelineEntry:
        places = self._lineup.places(alert.stream)
        stage = places[0].stage.name if places else None
        return TimelineEntry(at, event, f"{alert.stream}: {text}", alert.id, alert.stream, stage)


def _switch_entry(switch: Switch) -> TimelineEntry:
    text = f"The best is now {switch.best}: {switch.why}"
    return TimelineEntry(switch.at, "switched", text, stream=switch.best, stage=switch.stage)
