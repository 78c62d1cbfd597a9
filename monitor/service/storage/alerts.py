"""Alerts with their snapshots, silences, and the messages that are still to be sent."""

import asyncio
import json
import sqlite3
import threading
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import astuple, fields, replace
from typing import Any

from pydantic_core import to_json

from monitor.service.alerts.records import Alert, Message, Pictures
from monitor.service.alerts.silences import Recurrence, Silence
from monitor.service.storage.database import Database, Result, Work

COLUMNS = [field.name for field in fields(Alert)]
SAVE_ALERT = f"""INSERT INTO alerts ({", ".join(COLUMNS)}) VALUES ({", ".join("?" * len(COLUMNS))})
                 ON CONFLICT DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in COLUMNS[1:])}"""
FLAGS = [field.name for field in fields(Alert) if field.type is bool]
PICTURE_TABLES = {"snapshot": "snapshots", "before": "snapshots_before"}
MAX_WAITING = 20_000


class AlertTables:
    """An AlertStore. Changes that the disk has no room for wait in memory, in order, until it has."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: deque[Work[object]] = deque(maxlen=MAX_WAITING)
        self._lock = threading.Lock()
        self._writing = False

    def firing_alerts(self) -> Sequence[Alert]:
        return self._database.read(lambda db: find_alerts(db, firing=True))

    def silences(self) -> Sequence[Silence]:
        query = "SELECT id, stream, kind, started_at, ends_at, comment, tags, repeat FROM silences"
        silences = []
        for *plain, tags, repeat in self._database.read(lambda db: db.execute(query).fetchall()):
            recurrence = Recurrence(**times) if (times := json.loads(repeat)) else None
            silences.append(replace(Silence(*plain), tags=tuple(json.loads(tags)), repeat=recurrence))
        return silences

    def outbox(self) -> Sequence[Message]:
        query = "SELECT id, receiver, created_at, body FROM outbox ORDER BY place"
        return self._database.read(lambda db: [Message(*row) for row in db.execute(query)])

    def save_alert(self, alert: Alert, pictures: Pictures, messages: Sequence[Message]) -> None:
        def save(db: sqlite3.Connection) -> None:
            db.execute(SAVE_ALERT, astuple(alert))
            for which, table in PICTURE_TABLES.items():
                if jpeg := getattr(pictures, which):
                    db.execute(f"INSERT OR REPLACE INTO {table} VALUES (?, ?)", (alert.id, jpeg))
            db.executemany("INSERT OR IGNORE INTO outbox VALUES (NULL, ?, ?, ?, ?)", map(astuple, messages))

        self._change(save)

    def remove_message(self, message_id: str) -> None:
        self._change(lambda db: db.execute("DELETE FROM outbox WHERE id = ?", (message_id,)))

    async def read(self, work: Work[Result]) -> Result:
        """Once what has been saved so far is written, so that an alert that has just ended is not missed."""

        def read_when_written() -> Result:
            self._database.settle()
            return self._database.read(work)

        return await asyncio.to_thread(read_when_written)

    def save_silence(self, silence: Silence) -> Future[int]:
        *plain, tags, repeat = astuple(silence)
        encoded = (to_json(part).decode() for part in (tags, repeat))
        return self._database.execute("INSERT INTO silences VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *plain, *encoded)

    def delete_silence(self, silence_id: str) -> Future[int]:
        return self._database.execute("DELETE FROM silences WHERE id = ?", silence_id)

    def expire(self, ended_before: float, now: float) -> None:
        def delete(db: sqlite3.Connection) -> None:
            db.execute("DELETE FROM alerts WHERE ended_at < ?", (ended_before,))
            db.execute("DELETE FROM silences WHERE ends_at < ?", (now,))

        self._database.write(delete, durable=False)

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
                if outcome.exception():
                    self._waiting = deque([*changes, *self._waiting], maxlen=MAX_WAITING)
                    return
            self.flush()

        self._database.write(write).add_done_callback(settle)

    def _change(self, work: Work[object]) -> None:
        with self._lock:
            self._waiting.append(work)
        if not self._database.problem:
            self.flush()


def find_alerts(
    db: sqlite3.Connection,
    *,
    id: str | None = None,
    stream: str | None = None,
    among: Collection[str] | None = None,
    kind: str | None = None,
    firing: bool | None = None,
    start: float | None = None,
    end: float | None = None,
    limit: int = -1,
    offset: int = 0,
) -> list[Alert]:
    """Newest first."""
    filters = {
        "id = ?": id,
        "stream = ?": stream,
        "stream IN (SELECT value FROM json_each(?))": None if among is None else json.dumps(list(among)),
        "kind = ?": kind,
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
    found: Iterable[dict[str, Any]] = (dict(zip(COLUMNS, row, strict=True)) for row in rows)
    return [Alert(**dict(values, **{flag: bool(values[flag]) for flag in FLAGS})) for values in found]


def find_picture(db: sqlite3.Connection, alert_id: str, which: str) -> bytes | None:
    row = db.execute(f"SELECT jpeg FROM {PICTURE_TABLES[which]} WHERE alert = ?", (alert_id,)).fetchone()
    return row[0] if row else None
