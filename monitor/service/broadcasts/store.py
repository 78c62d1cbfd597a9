"""The tables of broadcasts and of their pictures. They count as history, and are not held in memory."""

import json
import sqlite3
from collections.abc import Collection, Iterable
from typing import NamedTuple

from pydantic import TypeAdapter

from monitor.service.broadcasts.course import Course
from monitor.service.broadcasts.records import BroadcastRecord

_RECORD, _COURSE = TypeAdapter(BroadcastRecord), TypeAdapter(Course)
_COLUMNS = ("stream", "began_at", "last_video_at", "is_closed", "record", "course")
_SAVE = f"""INSERT INTO broadcasts (id, {", ".join(_COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?, ?)
            ON CONFLICT DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _COLUMNS)}"""


class BroadcastRow(NamedTuple):
    """A broadcast as it was at one moment, which another thread can write while the record goes on changing."""

    values: tuple[object, ...]
    pictures: dict[str, bytes]

    @classmethod
    def of(cls, record: BroadcastRecord, pictures: dict[str, bytes]) -> "BroadcastRow":
        texts = _RECORD.dump_json(record, exclude={"course"}).decode(), _COURSE.dump_json(record.course).decode()
        columns = record.id, record.stream, record.began_at, record.last_video_at, record.is_closed
        return cls((*columns, *texts), dict(pictures))


class BroadcastQuery(NamedTuple):
    """Broadcasts of one stream, or of all, that lasted into a span of Unix time."""

    stream: str | None = None
    start: float | None = None
    end: float | None = None

    def matches(self, record: BroadcastRecord) -> bool:
        ended_before = self.start is not None and record.ended_at is not None and record.ended_at < self.start
        began_after = self.end is not None and record.began_at > self.end
        return self.stream in (None, record.stream) and not ended_before and not began_after


def save_broadcasts(db: sqlite3.Connection, rows: Iterable[BroadcastRow]) -> None:
    for row in rows:
        db.execute(_SAVE, row.values)
        pictures = [(row.values[0], kind, jpeg) for kind, jpeg in row.pictures.items()]
        db.executemany("INSERT OR IGNORE INTO broadcast_pictures VALUES (?, ?, ?)", pictures)


def delete_broadcasts(db: sqlite3.Connection, ended_before: float) -> None:
    db.execute("DELETE FROM broadcasts WHERE last_video_at < ?", (ended_before,))


def find_broadcasts(
    db: sqlite3.Connection, query: BroadcastQuery, without: Collection[str], limit: int, offset: int
) -> list[BroadcastRecord]:
    """The last to end comes first. Their courses are left empty."""
    conditions = {"stream": "stream = :stream", "start": "last_video_at >= :start", "end": "began_at <= :end"}
    given = {name: value for name, value in query._asdict().items() if value is not None}
    rows = db.execute(
        f"""SELECT record FROM broadcasts WHERE id NOT IN (SELECT value FROM json_each(:without))
            {"".join(f" AND {conditions[name]}" for name in given)}
            ORDER BY last_video_at DESC, id LIMIT :limit OFFSET :offset""",
        given | {"without": json.dumps(list(without)), "limit": limit, "offset": offset},
    )
    return [_RECORD.validate_json(record) for (record,) in rows]


def find_broadcast(db: sqlite3.Connection, id: str) -> BroadcastRecord | None:
    row = db.execute("SELECT record, course FROM broadcasts WHERE id = ?", (id,)).fetchone()
    return _whole(*row) if row else None


def open_broadcasts(db: sqlite3.Connection) -> list[BroadcastRecord]:
    """Oldest first."""
    rows = db.execute("SELECT record, course FROM broadcasts WHERE NOT is_closed")
    return sorted((_whole(*row) for row in rows), key=lambda record: record.began_at)


def find_flaw_picture(db: sqlite3.Connection, id: str, kind: str) -> bytes | None:
    row = db.execute("SELECT jpeg FROM broadcast_pictures WHERE broadcast = ? AND kind = ?", (id, kind)).fetchone()
    return row[0] if row else None


def _whole(record: str, course: str) -> BroadcastRecord:
    whole = _RECORD.validate_json(record)
    whole.course = _COURSE.validate_json(course)
    return whole
