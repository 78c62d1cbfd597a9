"""Alerts with their snapshots, silences, and the messages that are still to be sent."""

import asyncio
import json
import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import asdict, fields
from typing import Any

from pydantic_core import to_json

from monitor.scoring.why import Loss
from monitor.service.alerts.records import Alert, Drops, Message, Pictures, Progress
from monitor.service.alerts.silences import Recurrence, Silence
from monitor.service.storage.database import Database, Result, Work

log = logging.getLogger(__name__)
COLUMNS = [field.name for field in fields(Alert) if field.init]
"""Each field of an Alert is stored in the column of the same name. Values are bound and read by name."""
SAVE_ALERT = f"""INSERT INTO alerts ({", ".join(COLUMNS)}) VALUES ({", ".join(f":{name}" for name in COLUMNS)})
                 ON CONFLICT DO UPDATE SET {", ".join(f"{name} = :{name}" for name in COLUMNS if name != "id")}"""
SAVE_MESSAGE = (
    "INSERT OR IGNORE INTO outbox (id, receiver, created_at, body) VALUES (:id, :receiver, :created_at, :body)"
)
FLAGS = [field.name for field in fields(Alert) if field.type is bool]
PICTURE_TABLES = {"snapshot": "snapshots", "before": "snapshots_before", "damage": "snapshots_damage"}
MAX_WAITING = 20_000


class AlertTables:
    """An AlertStore. Changes are written in order, in batches."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: deque[Work[object]] = deque(maxlen=MAX_WAITING)
        self._lock = threading.Lock()
        self._writing = False

    def firing_alerts(self) -> Sequence[Alert]:
        return self._database.read_state(lambda db: find_alerts(db, firing=True))

    def progress(self) -> Mapping[str, Progress]:
        rows = self._database.read_state(lambda db: db.execute("SELECT * FROM alert_progress").fetchall())
        return {alert: Progress(bad_until, unwatched) for alert, bad_until, unwatched in rows}

    def silences(self) -> Sequence[Silence]:
        silences = []
        for row in self._database.read_state(lambda db: _named_rows(db.execute("SELECT * FROM silences"))):
            repeat = json.loads(row["repeat"])
            row.update(tags=tuple(json.loads(row["tags"])), repeat=Recurrence(**repeat) if repeat else None)
            silences.append(Silence(**row))
        return silences

    def outbox(self) -> Sequence[Message]:
        query = "SELECT id, receiver, created_at, body FROM outbox ORDER BY place"
        return self._database.read_state(lambda db: [Message(**row) for row in _named_rows(db.execute(query))])

    def save_alert(self, alert: Alert, pictures: Pictures, messages: Sequence[Message]) -> None:
        def save(db: sqlite3.Connection) -> None:
            db.execute(SAVE_ALERT, _row_from_alert(alert))
            for which, table in PICTURE_TABLES.items():
                if jpeg := getattr(pictures, which):
                    db.execute(f"INSERT OR REPLACE INTO {table} VALUES (?, ?)", (alert.id, jpeg))
            db.executemany(SAVE_MESSAGE, map(asdict, messages))

        self.change(save)

    def save_progress(self, progress: Mapping[str, Progress]) -> None:
        def save(db: sqlite3.Connection) -> None:
            db.execute("DELETE FROM alert_progress")
            db.executemany("INSERT INTO alert_progress VALUES (?, ?, ?)", [(id, *own) for id, own in progress.items()])

        self._database.save(save, durable=False)

    def remove_message(self, message_id: str) -> None:
        self.change(lambda db: db.execute("DELETE FROM outbox WHERE id = ?", (message_id,)))

    def recipients(self) -> Mapping[str, Sequence[str]]:
        rows = self._database.read_state(lambda db: db.execute("SELECT alert, receivers FROM recipients").fetchall())
        return {alert_id: json.loads(receivers) for alert_id, receivers in rows}

    def save_recipients(self, alert_id: str, receivers: Sequence[str] | None) -> None:
        if receivers is None:
            self.change(lambda db: db.execute("DELETE FROM recipients WHERE alert = ?", (alert_id,)))
        else:
            row = (alert_id, json.dumps(receivers))
            self.change(lambda db: db.execute("INSERT OR REPLACE INTO recipients VALUES (?, ?)", row))

    def drops(self) -> Mapping[str, Drops]:
        rows = self._database.read_state(lambda db: _named_rows(db.execute("SELECT * FROM drops")))
        return {row.pop("receiver"): Drops(**row) for row in rows}

    def save_drops(self, receiver: str, drops: Drops | None) -> None:
        if drops is None:
            self.change(lambda db: db.execute("DELETE FROM drops WHERE receiver = ?", (receiver,)))
        else:
            statement = "INSERT OR REPLACE INTO drops VALUES (:receiver, :count, :last_at, :reason, :untold)"
            self.change(lambda db: db.execute(statement, asdict(drops) | {"receiver": receiver}))

    async def read(self, work: Work[Result]) -> Result:
        """Runs a query once all that has been saved is written, so that an alert that has just ended is not missed."""

        def read_when_written() -> Result:
            self._database.settle()
            return self._database.read(work)

        return await asyncio.to_thread(read_when_written)

    def save_silence(self, silence: Silence) -> Future[int]:
        row = asdict(silence) | {"tags": to_json(silence.tags).decode(), "repeat": to_json(silence.repeat).decode()}
        statement = f"INSERT OR REPLACE INTO silences ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        return self._database.execute(statement, *row.values())

    def delete_silence(self, silence_id: str) -> Future[int]:
        return self._database.execute("DELETE FROM silences WHERE id = ?", silence_id)

    def expire(self, ended_before: float, now: float) -> None:
        def delete(db: sqlite3.Connection) -> None:
            # An incident keeps all its alerts for as long as it is kept itself.
            is_in_incident = "EXISTS (SELECT 1 FROM incidents WHERE incidents.id = alerts.incident)"
            db.execute(f"DELETE FROM alerts WHERE ended_at < ? AND NOT {is_in_incident}", (ended_before,))
            db.execute("DELETE FROM silences WHERE ends_at < ?", (now,))

        self._database.save(delete, durable=False)

    def flush(self) -> None:
        """Write all that waits in one transaction, so that an outage of a whole fleet is not a commit an alert."""
        with self._lock:
            if self._writing or not self._waiting:
                return
            self._writing = True
            changes = list(self._waiting)
            self._waiting.clear()

        def write(db: sqlite3.Connection) -> None:
            for change in changes:
                change(db)

        def settle(outcome: Future[None]) -> None:
            with self._lock:
                self._writing = False
            if error := outcome.exception():
                log.error("a change of the alerts could not be stored: %s", error)
            self.flush()

        self._database.save(write).add_done_callback(settle)

    def change(self, work: Work[object]) -> None:
        """Writes a change after all earlier ones. It neither blocks nor raises."""
        with self._lock:
            self._waiting.append(work)
        if not self._database.problem:  # or else once a second, because each batch then rewrites the reserve
            self.flush()


def find_alerts(
    db: sqlite3.Connection,
    *,
    id: str | None = None,
    stream: str | None = None,
    among: Collection[str] | None = None,
    kind: str | None = None,
    incident: str | None = None,
    firing: bool | None = None,
    start: float | None = None,
    end: float | None = None,
    limit: int = -1,
    offset: int = 0,
) -> list[Alert]:
    """The alerts that match every filter that is given, newest first. `start` and `end` are Unix times."""
    filters = {
        "id = ?": id,
        "stream = ?": stream,
        "stream IN (SELECT value FROM json_each(?))": None if among is None else json.dumps(list(among)),
        "kind = ?": kind,
        "incident = ?": incident,
        "(ended_at IS NULL OR ended_at >= ?)": start,
        "began_at <= ?": end,
    }
    chosen = {clause: value for clause, value in filters.items() if value is not None}
    state = {True: "ended_at IS NULL", False: "ended_at IS NOT NULL", None: "TRUE"}[firing]
    where = " AND ".join([state, *chosen])
    rows = db.execute(
        f"SELECT {', '.join(COLUMNS)} FROM alerts WHERE {where} ORDER BY started_at DESC, id LIMIT ? OFFSET ?",
        (*chosen.values(), limit, offset),
    )
    return [_alert_from_row(row) for row in _named_rows(rows)]


def streams_with_alerts(db: sqlite3.Connection) -> list[str]:
    return [name for (name,) in db.execute("SELECT DISTINCT stream FROM alerts")]


def find_picture(db: sqlite3.Connection, alert_id: str, which: str) -> bytes | None:
    row = db.execute(f"SELECT jpeg FROM {PICTURE_TABLES[which]} WHERE alert = ?", (alert_id,)).fetchone()
    return row[0] if row else None


def _row_from_alert(alert: Alert) -> dict[str, Any]:
    return asdict(alert) | {"why": None if alert.why is None else to_json(alert.why).decode()}


def _alert_from_row(row: dict[str, Any]) -> Alert:
    row.update({flag: bool(row[flag]) for flag in FLAGS})
    if row["why"] is not None:
        row["why"] = tuple(Loss(**loss) for loss in json.loads(row["why"]))
    return Alert(**row)


def _named_rows(cursor: sqlite3.Cursor) -> list[dict[str, Any]]:
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor]
