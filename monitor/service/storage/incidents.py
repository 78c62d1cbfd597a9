"""Incidents with their timelines, and the best stream of each stage."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any, NamedTuple

from pydantic_core import to_json

from monitor.service.alerts.incident import Incident, TimelineEntry
from monitor.service.alerts.records import Alert, Message
from monitor.service.alerts.switch import Switch
from monitor.service.storage.alerts import SAVE_MESSAGE, AlertTables, find_alerts
from monitor.service.storage.database import Database

_FIELDS = [field.name for field in fields(Incident)]
_COLUMNS = [*_FIELDS, "timeline", "told", "closed"]
_SAVE = f"INSERT OR REPLACE INTO incidents ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"


class StoredIncident(NamedTuple):
    incident: Incident
    timeline: tuple[TimelineEntry, ...]
    told: frozenset[str]
    """The receivers that have had the opening message."""


class IncidentTable:
    """Writes go through the alerts' queue, so that they keep their order, and wait with them while the disk is full."""

    def __init__(self, database: Database, alerts: AlertTables) -> None:
        self._database, self._alerts = database, alerts

    def unfinished(self) -> list[tuple[StoredIncident, list[Alert]]]:
        """The incidents that were open when the service stopped, each with its alerts."""

        def read(db: sqlite3.Connection) -> list[tuple[StoredIncident, list[Alert]]]:
            ids = [id for (id,) in db.execute("SELECT id FROM incidents WHERE NOT closed").fetchall()]
            return [(stored, find_alerts(db, incident=id)) for id in ids if (stored := find_incident(db, id))]

        return self._database.read_state(read)

    def save(self, stored: StoredIncident, messages: Sequence[Message], closed: bool) -> None:
        """Adds or replaces the incident, and adds its messages, in one transaction."""

        def save(db: sqlite3.Connection) -> None:
            values = {name: getattr(stored.incident, name) for name in _FIELDS}
            values["symptoms"] = json.dumps(stored.incident.symptoms)
            db.execute(_SAVE, (*values.values(), to_json(stored.timeline).decode(), json.dumps([*stored.told]), closed))
            db.executemany(SAVE_MESSAGE, map(asdict, messages))

        self._alerts.change(save)

    def mark_merged(self, old: str, new: str) -> None:
        """Deletes an incident. Its id, which messages may have named, leads to the other from now on."""

        def merge(db: sqlite3.Connection) -> None:
            db.execute("DELETE FROM incidents WHERE id = ?", (old,))
            db.execute("UPDATE merged_incidents SET survivor = ? WHERE survivor = ?", (new, old))
            db.execute("INSERT OR REPLACE INTO merged_incidents VALUES (?, ?)", (old, new))

        self._alerts.change(merge)

    def expire(self, ended_before: float) -> None:
        def delete(db: sqlite3.Connection) -> None:
            db.execute("DELETE FROM incidents WHERE ended_at < ?", (ended_before,))
            db.execute("DELETE FROM merged_incidents WHERE survivor NOT IN (SELECT id FROM incidents)")

        self._database.save(delete, durable=False)

    def best_streams(self) -> dict[str, dict[str, str]]:
        """What each stage last switched to, by channel and then by stage."""
        found: dict[str, dict[str, str]] = {}
        for channel, stage, best in self._database.read_state(
            lambda db: db.execute("SELECT * FROM best_streams").fetchall()
        ):
            found.setdefault(channel, {})[stage] = best
        return found

    def save_switch(self, switch: Switch, messages: Sequence[Message]) -> None:
        def save(db: sqlite3.Connection) -> None:
            db.execute(
                "INSERT OR REPLACE INTO best_streams VALUES (?, ?, ?)", (switch.channel, switch.stage, switch.best)
            )
            db.executemany(SAVE_MESSAGE, map(asdict, messages))

        self._alerts.change(save)


def find_incident(db: sqlite3.Connection, id: str) -> StoredIncident | None:
    """The incident with this id, or the one that it was merged into."""
    row = db.execute(
        f"""SELECT timeline, told, {", ".join(_FIELDS)} FROM incidents
            WHERE id = coalesce((SELECT survivor FROM merged_incidents WHERE id = :id), :id)""",
        {"id": id},
    ).fetchone()
    if row is None:
        return None
    timeline = tuple(TimelineEntry(**entry) for entry in json.loads(row[0]))
    return StoredIncident(_incident_from(row[2:]), timeline, frozenset(json.loads(row[1])))


def find_incidents(
    db: sqlite3.Connection,
    *,
    channel: str | None = None,
    stream: str | None = None,
    closed: bool | None = None,
    start: float | None = None,
    end: float | None = None,
    limit: int = -1,
    offset: int = 0,
) -> list[Incident]:
    """The incidents that match every filter that is given, newest first. `stream` is that of any of their alerts."""
    filters = {
        "channel = ?": channel,
        "id IN (SELECT incident FROM alerts WHERE stream = ?)": stream,
        "closed = ?": closed,
        "(ended_at IS NULL OR ended_at >= ?)": start,
        "began_at <= ?": end,
    }
    chosen = {clause: value for clause, value in filters.items() if value is not None}
    rows = db.execute(
        f"""SELECT {", ".join(_FIELDS)} FROM incidents WHERE {" AND ".join(["TRUE", *chosen])}
            ORDER BY started_at DESC, id LIMIT ? OFFSET ?""",
        (*chosen.values(), limit, offset),
    )
    return [_incident_from(row) for row in rows]


def _incident_from(row: Sequence[Any]) -> Incident:
    values = dict(zip(_FIELDS, row, strict=True))
    values["symptoms"] = tuple(json.loads(values["symptoms"]))
    return Incident(**values)
