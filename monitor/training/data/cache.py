"""Keeps finished work on disk, under names that change whenever the work would."""

import functools
import hashlib
import os
from pathlib import Path

from monitor.errors import MonitorError

VERSION = 1


def fingerprint(path: Path) -> str:
    try:
        status = path.stat()
        return _digest(path, status.st_size, status.st_mtime_ns)
    except OSError as error:
        raise MonitorError(f"{path}: {error.strerror}") from None


@functools.cache
def _digest(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder / f"v{VERSION}"

    def place(self, label: str, *depends_on: object, suffix: str) -> Path:
        key = hashlib.sha256(repr(depends_on).encode()).hexdigest()[:16]
        return self.folder / f"{label[:120]}-{key}{suffix}"

    def store(self, place: Path, content: bytes) -> None:
        write_whole(place, content)


def write_whole(path: Path, content: bytes) -> None:
    """All or nothing, so that an interrupted run can resume, and spoils no earlier file."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise MonitorError(f"cannot write {path}: {error.strerror}") from None
