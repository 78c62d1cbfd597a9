"""The ways in which the database fails."""

import sqlite3

from monitor.errors import MonitorError


class StorageError(MonitorError):
    """The database cannot be used just now, most often because its disk is full."""


class DamagedRowError(sqlite3.DatabaseError):
    """A row is garbled in a way that SQLite does not notice."""

    sqlite_errorcode = sqlite3.SQLITE_CORRUPT


def out_of_room(error: BaseException) -> bool:
    return _primary_code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def damage_in_words(error: BaseException) -> str | None:
    """What to say of the file if the error shows it to be damaged. SQLite's message may quote garbled bytes."""
    if isinstance(error, UnicodeError):
        return "was damaged (its schema is garbled)"
    is_damage = _primary_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return f"was damaged ({error})" if is_damage else None


def in_words(error: BaseException) -> str:
    return (isinstance(error, OSError) and error.strerror) or str(error)


def _primary_code(error: BaseException) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
