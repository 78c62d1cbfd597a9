"""Copies every row that can still be read out of a damaged database."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from monitor.service.storage import schema
from monitor.service.storage.file.errors import out_of_room

ROWS_AT_ONCE = 2**12
JUMPS = [4**power for power in range(22)]
"""How far past a damaged page to look for the next sound one. The last spans any time in milliseconds."""
Key = tuple[Any, ...]


def salvage(source: sqlite3.Connection | None, target: Path) -> list[str]:
    """Makes a new database of the present version at `target`. Returns the tables that may have lost rows."""
    version = _readable_version(source)
    with closing(sqlite3.connect(target, isolation_level=None)) as new:
        steps = "".join(schema.STEPS[: version or schema.VERSION])
        new.executescript(f"BEGIN; {steps} PRAGMA user_version = {version or schema.VERSION}; COMMIT;")
        tables = schema.table_names(new)
    incomplete = _copy_tables(source, target, tables) if source and version else tables
    with closing(sqlite3.connect(target, isolation_level=None)) as new:
        schema.prepare(new, target)
        garbled = _tidy(new)
    return sorted({*incomplete, *garbled})


def _readable_version(source: sqlite3.Connection | None) -> int | None:
    """The source's schema version, or None if not even its list of tables can be read."""
    if source is None:
        return None
    try:
        source.execute("PRAGMA writable_schema = ON")  # with which SQLite reads a file that was cut short
        schema.table_names(source)
        (version,) = source.execute("PRAGMA user_version").fetchone()
    except (sqlite3.Error, UnicodeError):
        return None
    return version if 0 < version <= schema.VERSION else None


def _copy_tables(source: sqlite3.Connection, target: Path, tables: list[str]) -> list[str]:
    source.execute("PRAGMA foreign_keys = OFF")
    source.execute("ATTACH ? AS rebuilt", (str(target),))
    try:
        source.execute("PRAGMA rebuilt.synchronous = OFF")  # the upgrade that follows syncs the file
        source.execute("PRAGMA rebuilt.journal_mode = MEMORY")
        for table in tables:  # the schema's steps put a first row in some
            source.execute(f"DELETE FROM rebuilt.{table}")
        incomplete = [table for table in tables if not _TableCopy(source, table).run()]
        if "heartbeat" in incomplete:
            source.execute("INSERT INTO rebuilt.heartbeat SELECT coalesce(max(started_at), 0) FROM rebuilt.spans")
        with suppress(sqlite3.Error):  # all of the history hangs on these names, which their index also holds
            source.execute(
                """INSERT OR IGNORE INTO rebuilt.series (id, stream, began_at)
                   SELECT id, stream, 0 FROM main.series INDEXED BY sqlite_autoindex_series_1 ORDER BY stream"""
            )
        return incomplete
    finally:
        source.execute("DETACH rebuilt")
        source.execute("PRAGMA foreign_keys = ON")


def _tidy(db: sqlite3.Connection) -> list[str]:
    """Mends or deletes the rows that the damage left incomplete. Returns the tables that had garbled rows."""
    with db:
        db.execute("BEGIN")
        first_span = "SELECT min(started_at) FROM spans WHERE series = id"
        db.execute(f"UPDATE series SET began_at = coalesce(({first_span}), 0) WHERE began_at = 0")
        for table in schema.HISTORY_TABLES:  # a new stream could be given the id of one that was lost
            if db.execute("SELECT 1 FROM pragma_table_info(?) WHERE name = 'series'", (table,)).fetchone():
                db.execute(f"DELETE FROM {table} WHERE series NOT IN (SELECT id FROM series)")
        return [
            table
            for table, sound in schema.SOUND_ROWS.items()
            if db.execute(f"DELETE FROM {table} WHERE NOT ({sound})").rowcount
        ]


class _TableCopy:
    """Copies one table in the order of its key. At a damaged page it jumps ahead, and then reads back towards it."""

    def __init__(self, db: sqlite3.Connection, table: str) -> None:
        self._db, self._table = db, table
        query = "SELECT name FROM pragma_table_info(?, 'rebuilt') WHERE pk ORDER BY pk"
        (definition,) = db.execute("SELECT sql FROM rebuilt.sqlite_schema WHERE name = ?", (table,)).fetchone()
        self._key = [name for (name,) in db.execute(query, (table,))] if "WITHOUT ROWID" in definition else ["rowid"]
        columns = [name for (name,) in db.execute("SELECT name FROM pragma_table_info(?, 'rebuilt')", (table,))]
        listed = ", ".join(dict.fromkeys([*self._key, *columns]))  # with the rowid, so no row is copied twice
        self._insert = f"INSERT OR IGNORE INTO rebuilt.{table} ({listed}) SELECT {listed}"

    def run(self) -> bool:
        """Returns whether the whole table could be read."""
        with suppress(sqlite3.Error):
            self._db.execute(f"{self._insert} FROM main.{self._table} NOT INDEXED")
            return True
        start: Key = (0,) * len(self._key)
        tried = set()
        while (stuck_at := self._copy_from(start, ">=", "ASC")) is not None:
            beyond = next(filter(None, map(self._first_key_from, self._jumps(stuck_at))), None)
            if beyond is None or beyond in tried:
                self._copy_from((float("inf"),), "<=", "DESC")
                return False
            self._copy_from(beyond, "<=", "DESC")
            tried.add(start := beyond)
        return not tried

    def _copy_from(self, start: Key, comparison: str, order: str) -> Key | None:
        """Copies rows until the table's end, or else returns the last key that it could read."""
        count, seen = ROWS_AT_ONCE, {start}
        while count:
            rows = f"FROM main.{self._table} WHERE {self._beyond(start, comparison)} ORDER BY {self._order(order)}"
            try:
                keys = self._db.execute(f"SELECT {', '.join(self._key)} {rows} LIMIT {count}", start).fetchall()
                self._db.execute(f"{self._insert} {rows} LIMIT {count}", start)
            except sqlite3.Error as error:
                _raise_if_no_room(error)
                count //= 2
                continue
            if len(keys) < count:
                return None
            if keys[-1] in seen and comparison in "<>":  # garbled keys can lead round in a circle
                break
            seen.add(start := keys[-1])
            comparison = comparison[0]
        return start

    def _jumps(self, key: Key) -> Iterator[Key]:
        """Ever later places in the table, each as the first columns of a key."""
        for depth in reversed(range(len(key))):
            if isinstance(key[depth], int | float):
                yield from ((*key[:depth], key[depth] + jump) for jump in JUMPS)

    def _first_key_from(self, start: Key) -> Key | None:
        rows = f"FROM main.{self._table} WHERE {self._beyond(start, '>=')} ORDER BY {self._order('ASC')}"
        try:
            found = self._db.execute(f"SELECT {', '.join(self._key)}, * {rows} LIMIT 1", start).fetchone()
        except sqlite3.Error:
            return None
        return found and found[: len(self._key)]

    def _beyond(self, start: Key, comparison: str) -> str:
        return f"({', '.join(self._key[: len(start)])}) {comparison} ({', '.join('?' * len(start))})"

    def _order(self, direction: str) -> str:
        return ", ".join(f"{column} {direction}" for column in self._key)


def _raise_if_no_room(error: sqlite3.Error) -> None:
    """A failure to write the copy must not pass for a row that cannot be read."""
    if out_of_room(error) and error.sqlite_errorcode not in (
        sqlite3.SQLITE_IOERR_READ,
        sqlite3.SQLITE_IOERR_SHORT_READ,
    ):
        raise error
