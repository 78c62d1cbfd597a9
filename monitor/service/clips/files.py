"""Clips as files beside the database, within a bound. The oldest go first, and history's room is never taken."""

import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from monitor.pipeline.clips.records import ClipPart

log = logging.getLogger(__name__)
RESERVE_BYTES = 256 * 2**20
"""Bytes that clips leave free for the database. On a small disk they leave a tenth of it."""


class NoClipError(Exception):
    """An alert gets no clip. The message says why."""


class ClipFiles:
    """The folder of clips. Its methods wait for the disk, and only one thread may change it."""

    def __init__(self, data_dir: Path, max_bytes: float) -> None:
        self.max_bytes = max_bytes
        self._folder = data_dir.absolute() / "clips"
        self._kept: dict[str, tuple[float, int]] = {}
        """Each clip's Unix time and bytes, by its alert's id, oldest first."""
        self._bytes = 0
        self._next_part: dict[str, int] = {}
        with suppress(OSError):
            for unfinished in self._folder.glob("*.part"):
                unfinished.unlink()
            found = [(path.stat(), path.stem) for path in self._folder.glob("*.mp4")]
            for stat, alert in sorted(found, key=lambda each: each[0].st_mtime):
                self._count(alert, stat)

    def path(self, alert: str) -> Path:
        return self._folder / f"{alert}.mp4"

    def write(self, part: ClipPart) -> None:
        """Writes one part of a clip, which appears with its last. After a NoClipError, call abandon()."""
        if part.failure:
            raise NoClipError(part.failure)
        if part.number not in (0, self._next_part.get(part.alert)):
            raise NoClipError("a part of it was lost on its way from the worker")
        if part.offset + len(part.data) > self.max_bytes:
            raise NoClipError("it is larger than history.clip_megabytes")
        self._next_part[part.alert] = part.number + 1
        unfinished = self.path(part.alert).with_suffix(".part")
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            if not self._make_room(len(part.data)):
                raise NoClipError("the disk is nearly full, and the history comes first")
            with unfinished.open("r+b" if part.number else "wb") as file:
                file.seek(part.offset)
                file.write(part.data)
            if part.last:
                self._count(part.alert, unfinished.replace(self.path(part.alert)).stat())
                del self._next_part[part.alert]
                self._make_room(0)
        except OSError as error:
            raise NoClipError(f"it could not be written: {error.strerror}") from None

    def abandon(self, alert: str) -> None:
        self._next_part.pop(alert, None)
        with suppress(OSError):
            self.path(alert).with_suffix(".part").unlink()

    def tidy(self, older_than: float, database_is_full: bool) -> None:
        """Deletes old clips, and half of all if the database is full: a quota can fill a disk that looks empty."""
        half = self._bytes / 2
        while self._kept and (
            next(iter(self._kept.values()))[0] < older_than or (database_is_full and self._bytes > half)
        ):
            self._delete_oldest()
        if self._kept:
            with suppress(OSError):
                self._make_room(0)

    def _make_room(self, needed: int) -> bool:
        while self._bytes > self.max_bytes:
            self._delete_oldest()
        disk = shutil.disk_usage(self._folder)
        lacking = min(RESERVE_BYTES, disk.total // 10) + needed - disk.free
        if lacking > 0 and self._kept:
            log.warning("the disk is nearly full, so the oldest clips are deleted")
        while lacking > 0 and self._kept:
            lacking -= self._delete_oldest()
        return lacking <= 0

    def _count(self, alert: str, stat: os.stat_result) -> None:
        self._kept[alert] = (stat.st_mtime, stat.st_size)
        self._bytes += stat.st_size

    def _delete_oldest(self) -> int:
        alert = next(iter(self._kept))
        _, size = self._kept.pop(alert)
        self._bytes -= size
        with suppress(OSError):
            self.path(alert).unlink()
        return size
