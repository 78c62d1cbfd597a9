"""One SQLite file in WAL mode. One thread writes; any thread reads.

It holds the history, which a failing disk may cost, and the state: all else, which is also kept in memory.
"""

import json
import logging
import sqlite3
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from monitor.clock import REAL_CLOCK, Clock
from monitor.service.storage.file.errors import StorageError, damage_in_words
from monitor.service.storage.file.keeper import Keeper, Result, Work

__all__ = ["Database", "Result", "StorageError", "StreamTable", "Work", "stored_streams"]
log = logging.getLogger(__name__)


class Database:
    def __init__(self, directory: Path, clock: Clock = REAL_CLOCK) -> None:
        self._keeper = Keeper(directory, clock)
        self._file = self._keeper.file
        self.path = self._file.path
        self._writer = ThreadPoolExecutor(1, "database")
        try:
            self._writer.submit(self._keeper.open).result()
        except BaseException:
            self.close()
            raise

    @property
    def problem(self) -> str | None:
        """Why the last write failed, until one succeeds."""
        return self._keeper.problem

    @property
    def notice(self) -> str | None:
        """What happened to the file and what became of its contents, for a day after a repair."""
        return self._keeper.notice

    @property
    def repairs(self) -> int:
        """How often the file has been repaired. Each time, rows of the history may have gone."""
        return self._keeper.repairs

    def write(self, work: Work[Result], *, durable: bool = True) -> Future[Result]:
        """One transaction on the history. Any commit survives a kill; a durable one also survives a power cut."""
        return self._writer.submit(self._keeper.transact, work, durable)

    def execute(self, statement: str, *values: object) -> Future[int]:
        """One durable change of the state, which fails if the disk does. It yields the number of rows changed."""
        return self._writer.submit(self._keeper.change_state, lambda db: db.execute(statement, values).rowcount)

    def save(self, work: Work[object], *, durable: bool = True) -> Future[None]:
        """A change of the state that waits for the disk if it must. `work` runs twice: on the file, and in memory."""
        return self._writer.submit(self._keeper.save_state, work, durable)

    def read_state(self, work: Work[Result]) -> Result:
        """Runs work on the current rows of the state, with the changes that the file still lacks. It blocks."""
        return self._writer.submit(lambda: work(self._keeper.state().connection)).result()

    def read(self, work: Work[Result]) -> Result:
        """Runs work on one consistent view of the file. It blocks, but waits for the writer only during a repair."""
        try:
            return self._read(work)
        except (sqlite3.Error, StorageError) as error:
            raise StorageError(f"the history cannot be read: {error}") from None
        except (ValueError, TypeError, LookupError) as error:
            log.debug("a read of the history failed", exc_info=True)
            cause = f"{self.path} holds a damaged value in this span of time ({type(error).__name__})"
            raise StorageError(f"the history cannot be read: {cause}") from None

    def size(self) -> int:
        return self._file.size()

    def settle(self) -> None:
        """Wait for the writes asked for so far, and for any that they ask for as they finish."""
        for _ in range(2):
            self._writer.submit(lambda: None).result()

    def close(self) -> None:
        self.settle()
        self._writer.submit(self._keeper.close)
        self._writer.shutdown()
        self._file.unlock()

    def _read(self, work: Work[Result]) -> Result:
        repairs, damage = self.repairs, None
        if self._file.connection and not self._file.loss():
            try:
                with closing(self._file.reader()) as connection:
                    return work(connection)
            except sqlite3.Error as error:
                damage = damage_in_words(error)
        return self._writer.submit(self._keeper.read_after_failure, work, damage, repairs).result()


def stored_streams(directory: Path) -> dict[str, dict[str, Any]]:
    """The streams that were added through the API. It changes nothing, and works whether or not a service runs."""
    path = directory.absolute() / "chipqa.db"
    for options in ("mode=ro", "mode=ro&immutable=1"):  # the first fails where WAL's files cannot be made
        with (
            suppress(sqlite3.Error, ValueError),
            closing(sqlite3.connect(f"{path.as_uri()}?{options}", uri=True)) as db,
        ):
            return _read_streams(db)
    return {}


def _read_streams(db: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    return {name: json.loads(settings) for name, settings in db.execute("SELECT name, settings FROM streams")}


class StreamTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def load(self) -> dict[str, dict[str, Any]]:
        return self._database.read_state(_read_streams)

    def revisions(self) -> dict[str, str]:
        return dict(self._database.read_state(lambda db: db.execute("SELECT name, revision FROM streams").fetchall()))

    def save(self, name: str, settings: dict[str, Any], revision: str = "0") -> Future[int]:
        statement = "INSERT OR REPLACE INTO streams (name, settings, revision) VALUES (?, ?, ?)"
        return self._database.execute(statement, name, json.dumps(settings), revision)

    def delete(self, name: str) -> Future[int]:
        return self._database.execute("DELETE FROM streams WHERE name = ?", name)
