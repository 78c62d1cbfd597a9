"""Stores incidents, and decides when each is announced and when it is over."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from monitor.service.alerts.delivery.notifier import Notifier
from monitor.service.alerts.engine import AlertEngine
from monitor.service.alerts.incident import IncidentNews, TimelineEntry
from monitor.service.alerts.records import ALERT_KINDS, Message, Pictures
from monitor.service.alerts.switch import Switch
from monitor.service.channels.channel import Stage
from monitor.service.channels.lineup import Lineup
from monitor.service.incidents.causes import DATING_ERROR_SECONDS
from monitor.service.incidents.effects import FAILURES, MONITORS_OWN, can_cause
from monitor.service.incidents.flow import Flow
from monitor.service.incidents.grouping import Grouping
from monitor.service.incidents.index import REMEMBERED_SECONDS, AlertIndex
from monitor.service.incidents.open_incident import OpenIncident, in_words
from monitor.service.labels import StreamLabels
from monitor.service.storage.incidents import IncidentTable
from monitor.service.streams.stream import MonitoredStream

log = logging.getLogger(__name__)
GATHER_SECONDS = 2.0
"""An incident waits this long for alerts that fire at the same moment, since streams report in no order."""
MAX_WAIT_SECONDS = 30.0
"""The longest that an incident's message waits for trouble elsewhere to become an alert."""


class Suspect(NamedTuple):
    """Trouble that has not yet fired an alert."""

    stream: str
    kind: str


class IncidentTracker:
    """For the event loop's thread. It reads no clock: `now` is Unix time."""

    def __init__(
        self,
        table: IncidentTable,
        engine: AlertEngine,
        notifier: Notifier,
        lineup: Lineup,
        streams: Mapping[str, MonitoredStream],
    ) -> None:
        self._table, self._engine, self._notifier = table, engine, notifier
        self._lineup, self._streams = lineup, streams
        self._index = AlertIndex()
        self._flow = Flow(lineup, streams, self._has_failed, self._is_untroubled)
        self.grouping = Grouping(lineup, self._flow, self._index, engine.amend)
        for stored, alerts in table.unfinished():
            if incident := OpenIncident.restore(stored, alerts):
                self.grouping.restore(incident)

    def configure(self) -> None:
        """Call it when the streams or the channels have changed."""
        self._flow.refresh()
        for incident in self.grouping.by_id.values():
            if incident.root.stream in self._streams:
                self.grouping.locate(incident)

    def adopt_alerts(self) -> None:
        """Finds an incident for each firing alert that has none, as after an upgrade. Call it once, at the start."""
        for alert in sorted(self._engine.alerts(), key=lambda alert: alert.started_at):
            if not self.grouping.of(alert):
                self._engine.amend(self.grouping.place(alert, Pictures()))

    def tick(self, now: float) -> None:
        """Call it once a second."""
        for incident in list(self.grouping.by_id.values()):
            if incident.announced_at is None and incident.id in self.grouping.by_id:
                self._consider_announcing(incident, now)
        for incident in [each for each in self.grouping.by_id.values() if not each.is_firing]:
            if not self._is_awaited(incident, now):
                self._close(incident, now)
        self.flush(now)

    def flush(self, now: float) -> None:
        """Stores what has changed, and tells the receivers that are due to be told."""
        for old, new in self.grouping.merged.items():
            self._table.mark_merged(old, new)
        self.grouping.merged.clear()
        for id in self.grouping.changed:
            incident = self.grouping.by_id[id]
            is_due = incident.announced_at is not None and incident.is_firing
            self._save(incident, self._opening_messages(incident, now) if is_due else [])
        self.grouping.changed.clear()

    def switched(self, switch: Switch) -> None:
        """Stores a stage's new best, tells the receivers, and adds it to the timelines."""
        stage = self._lineup.by_name[switch.channel].stage(switch.stage)
        messages = self._notifier.compose_switch(switch, self._labels(stage.streams), switch.at)
        self._table.save_switch(switch, messages)
        self._notifier.send(messages)
        self.grouping.note_switch(switch, stage.streams)

    def expire(self, ended_before: float) -> None:
        self._table.expire(ended_before)

    def firing_on(self, streams: Iterable[str]) -> list[OpenIncident]:
        """The incidents that have not ended, and have an alert on one of the streams. The newest comes first."""
        found = dict.fromkeys(self.grouping.of(alert) for stream in streams for alert in self._index.on(stream))
        return sorted((each for each in found if each and each.is_firing), key=lambda each: -each.started_at)

    def rooted_in(self, stage: Stage) -> list[OpenIncident]:
        """The incidents that have not ended, and whose trouble begins in the stage. The newest comes first."""
        streams = stage.streams
        return [each for each in self.firing_on(streams) if each.stage and each.root.stream in streams]

    def _has_failed(self, stream: str) -> bool:
        return any(alert.kind in FAILURES for alert in self._index.on(stream))

    def _is_untroubled(self, stream: str) -> bool:
        return not (self._engine.firing(stream) or self._engine.pending(stream))

    def _consider_announcing(self, incident: OpenIncident, now: float) -> None:
        is_audible = any(alert.notified for alert in incident.alerts.values())
        waited = now - incident.started_at
        if not is_audible and waited > MAX_WAIT_SECONDS:
            return
        self.grouping.reconsider(incident, now)
        if incident.id not in self.grouping.by_id:
            return
        suspect = next(self._suspects_before(incident), None)
        if suspect:
            label = ALERT_KINDS[suspect.kind].lower()
            incident.precursor = f"{suspect.stream}, which comes before it, had trouble that fired no alert: {label}."
        may_change = suspect is not None or self._is_seen_late_before(incident, now)
        if is_audible and not 0 <= waited < (MAX_WAIT_SECONDS if may_change else GATHER_SECONDS):
            self._announce(incident, now)

    def _announce(self, incident: OpenIncident, now: float) -> None:
        incident.announced_at = now
        root = incident.root
        incident.note(TimelineEntry(now, "announced", f"Announced, with {in_words(root)} as the root."))
        _log(logging.WARNING, incident, "opened")
        self._save(incident, self._opening_messages(incident, now))
        self.grouping.changed.discard(incident.id)
        incident.pictures = Pictures()

    def _suspects_before(self, incident: OpenIncident) -> Iterator[Suspect]:
        """Trouble further up the chain that would explain the root, if it became an alert."""
        root = incident.root
        for stream in self._flow.upstream(root.stream):
            for kind in self._pending(stream):
                if can_cause(kind, root.kind) and self._flow.route(stream, root.stream):
                    yield Suspect(stream, kind)

    def _is_seen_late_before(self, incident: OpenIncident, now: float) -> bool:
        """Whether an overloaded worker has yet to reach the video that an earlier stream had when the root fired."""
        root = incident.root
        readings = (self._streams[name].reading for name in self._flow.upstream(root.stream) if name in self._streams)
        return any(reading and now - reading.behind < root.started_at for reading in readings)

    def _pending(self, stream: str) -> list[str]:
        has_stopped = self._lineup.has_stopped(stream) and "down" not in self._engine.firing(stream)
        return ["down"] * has_stopped + self._engine.pending(stream)

    def _is_awaited(self, incident: OpenIncident, now: float) -> bool:
        """Whether an incident whose alerts have all resolved must stay open: to be announced, or for late symptoms."""
        if incident.announced_at is None and any(alert.notified for alert in incident.alerts.values()):
            return True
        root, since_end = incident.root, now - (incident.ended_at or now)
        if root.kind in MONITORS_OWN or since_end >= REMEMBERED_SECONDS:
            return False
        for stream in self._flow.downstream(root.stream):
            delay = self._flow.delay(stream) - self._flow.delay(root.stream)
            if delay > DATING_ERROR_SECONDS and now < root.began_at + delay + DATING_ERROR_SECONDS:
                return True
            is_recent = since_end < MAX_WAIT_SECONDS + max(delay, 0)
            if is_recent and any(can_cause(root.kind, kind) for kind in self._pending(stream)):
                return True
        return False

    def _close(self, incident: OpenIncident, now: float) -> None:
        incident.note(TimelineEntry(incident.ended_at or now, "ended", "Every alert has resolved."))
        _log(logging.INFO, incident, "ended")
        messages = self._notifier.compose_incident(self._news(incident), now) if incident.told else []
        self._save(incident, messages, closed=True)
        self.grouping.remove(incident)

    def _opening_messages(self, incident: OpenIncident, now: float) -> list[Message]:
        """The messages for receivers that want the incident and have not been told. Its end is told separately."""
        news = self._news(incident)
        messages = self._notifier.compose_incident(replace(news, incident=replace(news.incident, ended_at=None)), now)
        incident.told |= {message.receiver for message in messages}
        return messages

    def _news(self, incident: OpenIncident) -> IncidentNews:
        alerts = (incident.root, *incident.symptoms)
        labels = self._labels(alert.stream for alert in alerts)
        channel = self._lineup.by_name.get(incident.channel or "")
        title = channel.title if channel else None
        return IncidentNews(incident.record(), alerts, labels, title, incident.pictures, incident.told)

    def _labels(self, streams: Iterable[str]) -> dict[str, StreamLabels]:
        return {name: self._streams[name].definition.labels for name in streams if name in self._streams}

    def _save(self, incident: OpenIncident, messages: list[Message], closed: bool = False) -> None:
        self._table.save(incident.stored(), messages, closed)
        self._notifier.send(messages)
        if len(incident.alerts) > 1 and not closed:
            self._notifier.note_root(self._news(incident))


def _log(level: int, incident: OpenIncident, verb: str) -> None:
    root = incident.root
    fields = {"event": "incident", "incident": incident.id, "channel": incident.channel, "stage": incident.stage}
    log.log(level, "%s: incident %s: %s", incident.channel or root.stream, verb, root.summary, extra=fields)
