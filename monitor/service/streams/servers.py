"""Gives each server that streams are found on one alert of its own, and a place on the wall while it is in trouble."""

from collections.abc import Mapping
from typing import NamedTuple

from monitor.clock import Clock
from monitor.pipeline.records import Reading
from monitor.service.alerts.engine import AlertEngine
from monitor.service.alerts.rules.inputs import StateUpdate, Subject
from monitor.service.events import Events
from monitor.service.storage.scores import ScoreWriter
from monitor.service.streams.definitions import Definition
from monitor.service.streams.stream import MonitoredStream


class ServerOutage(NamedTuple):
    summary: str
    reason: str


class ServerStatus(NamedTuple):
    definition: Definition
    """The server's name, URL and tags, and the settings of its alert."""
    has_answered: bool
    outage: ServerOutage | None
    streams: int
    """How many of its streams that a section matches have not signed off."""


class MonitoredServer(MonitoredStream):
    """A server under its section's name. It has no worker, no score and no history."""

    @property
    def reason(self) -> str | None:
        return self.reading.reason if self.reading else None

    def update(self, status: ServerStatus, now: float) -> Reading:
        if status.outage:
            self.reading = Reading(self.name, now, "connecting", status.outage.reason)
        elif status.has_answered:
            self.reading = Reading(self.name, now, "live", "this is a server, and it answers", fresh=True)
        else:
            self.reading = Reading(self.name, now, "connecting")
        self.definition, self.updated_at = status.definition, now
        return self.reading


class Servers:
    """All the servers of the `discover` section. For the event loop's thread."""

    def __init__(self, engine: AlertEngine, history: ScoreWriter, events: Events, clock: Clock) -> None:
        self.by_name: dict[str, MonitoredServer] = {}
        self.troubled: dict[str, MonitoredServer] = {}
        """The servers that have failed, or whose alert has yet to clear. They are listed as streams."""
        self._engine, self._history = engine, history
        self._events, self._clock = events, clock

    def release(self, statuses: Mapping[str, ServerStatus]) -> None:
        """Lets go of the servers that have left the catalogue. Call it before the supervisor takes up its streams."""
        for name in self.by_name.keys() - statuses.keys():
            del self.by_name[name]
            self.troubled.pop(name, None)
            self._engine.forget(name, self._clock.unix(), "The server is no longer followed.")

    def adopt(self, statuses: Mapping[str, ServerStatus]) -> None:
        """Takes up the catalogue's servers. Call it once the supervisor has let go of any stream with such a name."""
        for name, status in statuses.items():
            server = status.definition
            if name not in self.by_name:
                self.by_name[name] = MonitoredServer(server, self._history, self._clock)
            address = Subject.of(server.settings, b"", server.labels)
            self._engine.watch(name, server.alerts, address, server.labels, self._clock.unix())

    def tick(self, statuses: Mapping[str, ServerStatus]) -> None:
        """Judges each server. Call it once a second."""
        now, listed = self._clock.unix(), set(self.troubled)
        for name, status in statuses.items():
            reading = self.by_name[name].update(status, now)
            summary = status.outage.summary if status.outage else None
            self._engine.judge(name, StateUpdate(reading, None, after_pause=False, outage=summary), 1, now)
            if status.outage or self._engine.firing(name):
                self.troubled[name] = self.by_name[name]
                self._events.stream_changed(name)
            else:
                self.troubled.pop(name, None)
        if listed != self.troubled.keys():
            self._events.list_changed()
