"""The open database file: its lock, its connections, and whether it is still the file that was opened."""

import fcntl
import itertools
import os
import shutil
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, NamedTuple

from monitor.errors import MonitorError
from monitor.service.storage import schema
from monitor.service.storage.file.errors import StorageError
from monitor.service.storage.file.salvage import salvage

SUFFIXES = ("", "-wal", "-shm")
"""The files of a database in WAL mode."""


class FileFacts(NamedTuple):
    inode: tuple[int, int]
    size: int
    modified_ns: int


class Rebuilt(NamedTuple):
    incomplete: list[str]
    """The tables that may have lost rows."""
    set_aside: Path | None
    """Where the file that was at the database's path is now."""


class DatabaseFile:
    """For the writing thread, except `loss`, `reader` and `size`."""

    def __init__(self, directory: Path) -> None:
        self.path = directory.absolute() / "chipqa.db"
        self._paths = {suffix: Path(f"{self.path}{suffix}") for suffix in SUFFIXES}
        self.connection: sqlite3.Connection | None = None
        self._known: dict[str, FileFacts | None] = {}
        """The files as this process last left them, by suffix."""
        self._swapping = threading.Lock()
        self._lock: IO[str] | None = None
        try:
            self._take_directory()
            self.was_missing = not self.path.exists()
            if self.was_missing:
                self.path.touch(mode=0o600)  # it holds the URLs of streams, with their keys
        except OSError as error:
            self.unlock()
            raise MonitorError(f"cannot use the data directory {directory}: {error.strerror}") from None

    def connect(self) -> sqlite3.Connection:
        if self.connection is None:
            connection = _open(self.path, "mode=rw")
            try:
                schema.prepare(connection, self.path)
            except BaseException:
                connection.close()
                raise
            self.note_own_changes()
            self.connection = connection
        return self.connection

    def reader(self) -> sqlite3.Connection:
        """A connection with one consistent view, for any thread while `connection` is open."""
        with self._swapping:
            connection = _open(self.path, "mode=ro")
            try:
                connection.execute("BEGIN")
                connection.execute("PRAGMA user_version").fetchone()  # opens the WAL that belongs to this file
            except BaseException:
                connection.close()
                raise
        return connection

    def reader_without_room(self) -> sqlite3.Connection:
        """For when the disk was already full at the start, with no room for the index that WAL shares."""
        connection = _open(self.path, "mode=rw")
        try:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # the index is then kept in memory
            version = schema.stored_version(connection, self.path)
        except sqlite3.OperationalError:  # not even an empty WAL can be made, so there is none to read
            connection.close()
            connection = _open(self.path, "immutable=1")
            version = schema.stored_version(connection, self.path)
        if version == schema.VERSION:
            return connection
        connection.close()
        if version:
            raise StorageError(f"there is no room to upgrade {self.path}, which is unchanged; free some disk space")
        connection = sqlite3.connect(":memory:")
        schema.prepare(connection, self.path)
        return connection

    def loss(self) -> str | None:
        """How the open file has been taken from its path, such as "was moved or deleted". None if it is in place."""
        for suffix, known in self._known.items():
            found = self._facts(suffix)
            if known and (found is None or found.inode != known.inode):
                return f"lost its {suffix} file" if suffix else "was replaced" if found else "was moved or deleted"
            if known and found and not suffix and found.size < known.size:
                return "was cut short" if found.size else "was emptied"
        return None

    def was_written_by_another(self) -> bool:
        """Whether the file has changed, or its WAL has shrunk, since this process last wrote."""
        known_wal, wal = self._known.get("-wal"), self._facts("-wal")
        has_shrunk = known_wal is not None and wal is not None and wal.size < known_wal.size
        return bool(self._known) and (self._facts("") != self._known[""] or has_shrunk)

    def note_own_changes(self) -> None:
        """Call it after each write. A file that was lost meanwhile stays lost."""
        if not self.loss():
            self._known = {suffix: self._facts(suffix) for suffix in SUFFIXES}

    def is_sound(self) -> bool:
        """Reads the whole file afresh."""
        try:
            connection = self.connect()
            connection.execute("PRAGMA shrink_memory")
            is_current = connection.execute("PRAGMA user_version").fetchone() == (schema.VERSION,)
            return is_current and connection.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)]
        except sqlite3.Error:
            return False

    def rebuild(self) -> Rebuilt:
        """Puts all that can be read of the open file into a new one at its path. Whatever is there is set aside."""
        self._take_directory()
        if shutil.disk_usage(self.path.parent).free < max(self.size(), self._size_when_last_seen()):
            raise StorageError("the disk has no room for a repaired copy")
        new = self.path.with_name("rebuilt.db")
        try:
            _remove(new)
            new.touch(mode=0o600)
            incomplete = self._salvage_into(new)
            with self._swapping:
                set_aside = self._set_aside()
                new.replace(self.path)
        finally:
            _remove(new)
        self.connect()
        return Rebuilt(incomplete, set_aside)

    def size(self) -> int:
        return sum(facts.size for suffix in ("", "-wal") if (facts := self._facts(suffix)))

    def disconnect(self) -> None:
        if self.connection:
            self.connection.close()
        self.connection, self._known = None, {}

    def unlock(self) -> None:
        if self._lock:
            self._lock.close()

    def _take_directory(self) -> None:
        """Makes and locks the directory, again if it has been moved or deleted."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (self.path.parent / "lock").open("a")
        if self._lock and os.path.sameopenfile(lock.fileno(), self._lock.fileno()):
            lock.close()
            return
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise StorageError(f"another service is using {self.path.parent}; choose another --data-dir") from None
        self.unlock()
        self._lock = lock

    def _salvage_into(self, new: Path) -> list[str]:
        if self.connection:  # it still reads a file that has been moved or deleted
            return salvage(self.connection, new)
        if not self.size():
            return salvage(None, new)
        with closing(_open(self.path, "mode=rw")) as damaged:
            return salvage(damaged, new)

    def _set_aside(self) -> Path | None:
        """Clears the database's path. Only an empty file is deleted."""
        names = (self.path.with_name(f"{self.path.name}.aside-{number}") for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        found = self._facts("")
        is_kept = found is not None and found.size > 0
        if found and is_kept:
            self.path.rename(aside)
            known = self._known.get("")
            if known is None or known.inode == found.inode:  # the WAL is no part of a file that took this one's place
                with suppress(FileNotFoundError):
                    self._paths["-wal"].rename(f"{aside}-wal")
        _remove(self.path)
        self.disconnect()  # only now, because SQLite writes nothing more to a file that has moved
        return aside if is_kept else None

    def _size_when_last_seen(self) -> int:
        known = self._known.get("")
        return known.size if known else 0

    def _facts(self, suffix: str) -> FileFacts | None:
        try:
            stat = self._paths[suffix].stat()
        except OSError:
            return None
        return FileFacts((stat.st_dev, stat.st_ino), stat.st_size, stat.st_mtime_ns)


def _open(path: Path, options: str) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.as_uri()}?{options}", uri=True, isolation_level=None)
    connection.text_factory = lambda text: text.decode(errors="replace")  # a garbled byte must not hide its whole row
    return connection


def _remove(path: Path) -> None:
    for suffix in (*SUFFIXES, "-journal"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
