"""A copy in memory of what the service needs to carry on: its streams, silences, firing alerts and unsent messages.

It is what a lost file is restored from, and where changes wait while the disk is full.
"""

import sqlite3
from collections.abc import Collection
from typing import Any, NamedTuple

from monitor.service.storage import schema
from monitor.service.storage.file.errors import DamagedRowError

MAX_WAITING_ROWS = 20_000
"""How many rows of a table that are no longer current, such as ended alerts, may wait for room on the disk."""


class TableRows(NamedTuple):
    columns: list[str]
    rows: list[Any]


Tables = dict[str, TableRows]


class CurrentState:
    """Holds the current rows of every table but the history's. For one thread."""

    def __init__(self) -> None:
        self.connection = sqlite3.connect(":memory:")
        self.connection.executescript("".join(schema.STEPS))
        self.tables = [name for name in schema.table_names(self.connection) if name not in schema.HISTORY_TABLES]

    def load(self, db: sqlite3.Connection) -> None:
        """Takes the current rows from the database."""
        for table in self.tables:
            current = schema.CURRENT_ROWS.get(table, "TRUE")
            sound = schema.SOUND_ROWS.get(table, "TRUE")
            if db.execute(f"SELECT 1 FROM {table} WHERE ({current}) AND NOT ({sound})").fetchone():
                raise DamagedRowError(f"a row of its {table} is garbled")
        self.replace({table: _select(db, table, schema.CURRENT_ROWS.get(table, "TRUE")) for table in self.tables})

    def replace(self, tables: Tables) -> None:
        with self.connection:
            for table in tables.keys() & self.tables:
                self.connection.execute(f"DELETE FROM {table}")
                _insert(self.connection, table, tables[table])

    def dump(self, without: Collection[str] = ()) -> Tables:
        return {table: _select(self.connection, table, "TRUE") for table in self.tables if table not in without}

    def write_to(self, db: sqlite3.Connection) -> None:
        """Makes the database's current rows equal to these, in one durable transaction."""
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA foreign_keys = OFF")  # or replacing an alert would delete its pictures
        try:
            with db:
                db.execute("BEGIN IMMEDIATE")
                for table in dict.fromkeys([*schema.CURRENT_ROWS, *self.tables]):
                    db.execute(f"DELETE FROM {table} WHERE {schema.CURRENT_ROWS.get(table, 'TRUE')}")
                for table, rows in self.dump().items():
                    _insert(db, table, rows)
        finally:
            db.execute("PRAGMA foreign_keys = ON")

    def forget_past(self, *, is_stored: bool) -> None:
        """Drops the rows that are no longer current: all of them if the disk has them, or else those past the limit."""
        with self.connection:
            for table, current in schema.CURRENT_ROWS.items():
                past = f"SELECT rowid FROM {table} WHERE ({current}) IS NOT TRUE ORDER BY rowid DESC LIMIT -1 OFFSET ?"
                kept = 0 if is_stored else MAX_WAITING_ROWS
                self.connection.execute(f"DELETE FROM {table} WHERE rowid IN ({past})", (kept,))


def _select(db: sqlite3.Connection, table: str, condition: str) -> TableRows:
    cursor = db.execute(f"SELECT * FROM {table} WHERE {condition}")
    return TableRows([column[0] for column in cursor.description], cursor.fetchall())


def _insert(db: sqlite3.Connection, table: str, rows: TableRows) -> None:
    places = ", ".join("?" * len(rows.columns))
    db.executemany(f"INSERT OR REPLACE INTO {table} ({', '.join(rows.columns)}) VALUES ({places})", rows.rows)
