"""One SQLite file in WAL mode. One thread writes; any thread reads."""

import fcntl
import json
import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from monitor.errors import MonitorError
from monitor.service.storage import schema

log = logging.getLogger(__name__)
Result = TypeVar("Result")
Work = Callable[[sqlite3.Connection], Result]
NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


class StorageError(MonitorError):
    """The database cannot be used just now, most often because its disk is full."""


class Database:
    def __init__(self, directory: Path) -> None:
        self.path = directory.absolute() / "chipqa.db"
        self.problem: str | None = None
        """Why the last write failed, until one succeeds."""
        self._connection: sqlite3.Connection | None = None
        self._writer = ThreadPoolExecutor(1, "database")
        try:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.path.touch(mode=0o600)  # it holds the URLs of streams, with their keys
            self._lock = (directory / "lock").open("a")
        except OSError as error:
            raise MonitorError(f"cannot use the data directory {directory}: {error.strerror}") from None
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._writer.submit(self._connect).result()
        except BlockingIOError:
            raise MonitorError(f"another service is using {self.path.parent}; choose another --data-dir") from None
        except sqlite3.Error as error:
            if not out_of_room(error):
                raise MonitorError(f"cannot open {self.path}: {error}; restore it or move it away") from None
            self._note_failure(error)

    def write(self, work: Work[Result], *, durable: bool = True) -> Future[Result]:
        """Run work as one transaction. Any commit survives a kill; a durable one also survives a power cut."""
        return self._writer.submit(self._transact, work, durable)

    def execute(self, statement: str, *values: object) -> Future[int]:
        """One durable statement. It yields the number of rows changed."""
        return self.write(lambda connection: connection.execute(statement, values).rowcount)

    def read(self, work: Work[Result]) -> Result:
        """Run work on one consistent view. It blocks, but never waits for the writer."""
        try:
            with closing(self._reader()) as connection:
                connection.execute("BEGIN")
                return work(connection)
        except sqlite3.OperationalError as error:
            raise StorageError(f"the history cannot be read: {error}") from None

    def size(self) -> int:
        total = 0
        for suffix in ("", "-wal"):
            with suppress(OSError):
                total += Path(f"{self.path}{suffix}").stat().st_size
        return total

    def settle(self) -> None:
        """Wait for the writes asked for so far, and for any that they ask for as they finish."""
        for _ in range(2):
            self._writer.submit(lambda: None).result()

    def close(self) -> None:
        self.settle()
        self._writer.submit(lambda: self._connection.close() if self._connection else None)
        self._writer.shutdown()
        self._lock.close()

    def _reader(self) -> sqlite3.Connection:
        if self._connection:
            return sqlite3.connect(f"{self.path.as_uri()}?mode=ro", uri=True)
        # The disk was already full at the start, with no room for the files that WAL needs.
        connection = sqlite3.connect(f"{self.path.as_uri()}?immutable=1", uri=True)
        version = schema.stored_version(connection, self.path)
        if version == schema.VERSION:
            return connection
        connection.close()
        if version:
            raise StorageError(f"there is no room to upgrade {self.path}, which is unchanged; free some disk space")
        connection = sqlite3.connect(":memory:")
        schema.prepare(connection, self.path)
        return connection

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            connection = sqlite3.connect(self.path, isolation_level=None)
            try:
                schema.prepare(connection, self.path)
            except BaseException:
                connection.close()
                raise
            self._connection = connection
        return self._connection

    def _transact(self, work: Work[Result], durable: bool) -> Result:
        try:
            connection = self._connect()
            connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            changes = connection.total_changes
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                result = work(connection)
        except sqlite3.Error as error:
            self._note_failure(error)
            raise StorageError(self.problem) from None
        if self.problem and connection.total_changes > changes:
            log.info("the history is being written again")
            self.problem = None
        return result

    def _note_failure(self, error: sqlite3.Error) -> None:
        problem = f"the history cannot be written: {error}"
        if problem != self.problem:
            log.error("%s; monitoring goes on", problem)
        self.problem = problem


def out_of_room(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in NO_ROOM


def stored_streams(directory: Path) -> dict[str, dict[str, Any]]:
    """The streams that were added through the API. It changes nothing, and works whether or not a service runs."""
    path = directory.absolute() / "chipqa.db"
    for options in ("mode=ro", "mode=ro&immutable=1"):  # the first fails where WAL's files cannot be made
        with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.as_uri()}?{options}", uri=True)) as db:
            return _read_streams(db)
    return {}


def _read_streams(db: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    return {name: json.loads(settings) for name, settings in db.execute("SELECT name, settings FROM streams")}


class StreamTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def load(self) -> dict[str, dict[str, Any]]:
        return self._database.read(_read_streams)

    def revisions(self) -> dict[str, str]:
        return dict(self._database.read(lambda db: db.execute("SELECT name, revision FROM streams").fetchall()))

    def save(self, name: str, settings: dict[str, Any], revision: str = "0") -> Future[int]:
        statement = "INSERT OR REPLACE INTO streams (name, settings, revision) VALUES (?, ?, ?)"
        return self._database.execute(statement, name, json.dumps(settings), revision)

    def delete(self, name: str) -> Future[int]:
        return self._database.execute("DELETE FROM streams WHERE name = ?", name)
