"""Room on the disk that is taken in advance, so that the current state outlasts a stop even when the disk is full."""

import json
import os
import shutil
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.service.storage import schema
from monitor.service.storage.file.state import CurrentState, TableRows, Tables

RESERVE_BYTES = 2 * 2**20
"""Enough for 5,000 firing alerts. On a small disk, it takes no more than an eighth of what is free."""
LENGTH = struct.Struct("<I")


class SavedState(NamedTuple):
    is_ahead: bool
    """The state holds changes that the database lacks. Otherwise it is only a spare copy, made at a clean stop."""
    tables: Tables


class ReserveFile:
    """A file that is overwritten in place: a length, then compressed JSON. No method raises."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self) -> SavedState | None:
        try:
            content = self._path.read_bytes()
            (length,) = LENGTH.unpack_from(content)
            is_ahead, tables = json.loads(zlib.decompress(content[LENGTH.size : LENGTH.size + length]))
        except (OSError, struct.error, zlib.error):  # zlib's checksum finds a write that was cut short
            return None
        return SavedState(is_ahead, {name: TableRows(*table) for name, table in tables.items()})

    def write(self, state: CurrentState, *, is_ahead: bool) -> None:
        """Saves the state without its pictures, and also without the unsent messages if they do not fit."""
        (unsent_bytes,) = state.connection.execute("SELECT total(length(body)) FROM outbox").fetchone()
        if unsent_bytes < RESERVE_BYTES and self._write(SavedState(is_ahead, state.dump(schema.PICTURE_TABLES))):
            return
        self._write(SavedState(is_ahead, state.dump((*schema.PICTURE_TABLES, "outbox"))))

    def clear(self) -> None:
        """Fills the file with zeros, which takes its room and leaves no stream's key behind."""
        with suppress(OSError):
            taken = self._path.stat().st_size if self._path.exists() else 0
            wanted = min(RESERVE_BYTES, shutil.disk_usage(self._path.parent).free // 8)
            self._overwrite(bytes(max(taken, wanted)))

    def _write(self, saved: SavedState) -> bool:
        packed = zlib.compress(json.dumps(saved).encode(), 1)
        try:
            self._overwrite(LENGTH.pack(len(packed)) + packed)
        except OSError:
            return False
        return True

    def _overwrite(self, content: bytes) -> None:
        with os.fdopen(os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
