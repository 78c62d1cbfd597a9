"""Runs transactions, and keeps the file, the state in memory and the reserve in step when the disk fails."""

import logging
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from monitor.clock import Clock
from monitor.errors import MonitorError
from monitor.service.storage.file.errors import StorageError, damage_in_words, in_words, out_of_room
from monitor.service.storage.file.handle import DatabaseFile, Rebuilt
from monitor.service.storage.file.reserve import ReserveFile
from monitor.service.storage.file.state import CurrentState

log = logging.getLogger(__name__)
Result = TypeVar("Result")
Work = Callable[[sqlite3.Connection], Result]
RETRY_SECONDS = 10
NOTICE_SECONDS = 86_400
PAGE_BYTES = 4096


class Keeper:
    """All of the database's work but reading the history. For the one thread that writes."""

    def __init__(self, directory: Path, clock: Clock) -> None:
        self.file = DatabaseFile(directory)
        self._failure: str | None = None
        self.repairs = 0
        self._clock = clock
        self._reserve = ReserveFile(self.file.path.with_name("reserve"))
        self._state: CurrentState | None = None
        self._is_behind = False
        """The state holds changes that the file lacks."""
        self._notice: tuple[str, float] | None = None
        """What last happened to the file, and the monotonic time until which that is told."""
        self._failed_repair: tuple[str, float] | None = None
        """Why the last repair failed, and the monotonic time of the next attempt."""

    @property
    def problem(self) -> str | None:
        return self._failure and f"the history cannot be written: {self._failure}"

    @property
    def notice(self) -> str | None:
        return self._notice[0] if self._notice and self._clock.monotonic() < self._notice[1] else None

    def open(self) -> None:
        """Loads the state. A file that has no room to be upgraded is refused later, when the state is first needed."""
        with suppress(StorageError):
            self.state()

    def close(self) -> None:
        if self._state:
            with suppress(StorageError):
                self.transact(lambda db: None, durable=False)  # a lost file is put back, and waiting changes written
            self._reserve.write(self._state, is_ahead=self._is_behind)
        self.file.disconnect()

    def state(self) -> CurrentState:
        if self._state is None:
            try:
                self._state = self._load_state()
            except (sqlite3.Error, UnicodeError) as error:
                raise MonitorError(f"cannot open {self.file.path}: {error}; restore it or move it away") from None
        return self._state

    def transact(self, work: Work[Result], durable: bool) -> Result:
        """Runs the work on the file, and once more if the file had to be repaired."""
        try:
            self._check_file()
            try:
                result = self._commit(work, durable)
                loss = self.file.loss()
            except sqlite3.Error as error:
                if not (loss := self.file.loss() or damage_in_words(error)):
                    raise
            if loss:
                self.repair(loss)
                return self._commit(work, durable)
            return result
        except (sqlite3.Error, StorageError) as error:
            self._note_failure(error)
            raise StorageError(self.problem) from None

    def change_state(self, work: Work[Result]) -> Result:
        """A change that is made only if the disk takes it."""
        result = self.transact(partial(self._in_order, work), durable=True)
        self._apply(work)
        return result

    def save_state(self, work: Work[object], durable: bool) -> None:
        """A change that waits in memory, and in the reserve, if the disk does not take it."""
        try:
            self.transact(partial(self._in_order, work), durable)
        except StorageError:
            self._is_behind = True
        self._apply(work)
        if self._is_behind:
            self._reserve.write(self.state(), is_ahead=True)

    def read_after_failure(self, work: Work[Result], damage: str | None, repairs: int) -> Result:
        """For a read that found the file lost, damaged or not open, when it had been repaired `repairs` times."""
        self._check_file()
        if damage and repairs == self.repairs:
            self.repair(damage)
        with closing(self.file.reader() if self.file.connection else self.file.reader_without_room()) as db:
            return work(db)

    def repair(self, what_happened: str) -> None:
        """Rebuilds the file. The next transaction writes the state to it. `what_happened` is said of the file."""
        if self._failed_repair and self._clock.monotonic() < self._failed_repair[1]:
            raise StorageError(self._failed_repair[0])
        try:
            rebuilt = self.file.rebuild()
        except (OSError, sqlite3.Error, StorageError) as error:
            failure = f"{self.file.path} {what_happened}, and cannot be rebuilt: {in_words(error)}"
            self._failed_repair = (failure, self._clock.monotonic() + RETRY_SECONDS)
            raise StorageError(failure) from None
        self._failed_repair = None
        self._restore_state(f"{what_happened}. {_outcome(rebuilt, self._state)}")

    def _check_file(self) -> None:
        if loss := self.file.loss():
            self.repair(loss)
        elif self.file.was_written_by_another():
            if not self.file.is_sound():
                self.repair("was damaged or overwritten by another program")
                return
            self.file.note_own_changes()
            self._restore_state("was changed by another program. It is sound, and the service's state was stored again")

    def _restore_state(self, what_happened: str) -> None:
        self.repairs += 1
        notice = f"the database {self.file.path} {what_happened}"
        log.error("%s; monitoring goes on", notice)
        self._notice = (notice, self._clock.monotonic() + NOTICE_SECONDS)
        if self._state:
            self._is_behind = True
            with suppress(sqlite3.Error):  # the next transaction tries again, and reports it
                self._commit(lambda db: None, durable=False)

    def _commit(self, work: Work[Result], durable: bool) -> Result:
        state, connection = self.state(), self.file.connect()
        changes = connection.total_changes
        try:
            if self._is_behind:
                self._catch_up(state, connection)
            connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                result = work(connection)
        finally:
            self.file.note_own_changes()
        if self.problem and not self._is_behind and connection.total_changes > changes:
            log.info("the history is being written again")
            self._failure = None
        return result

    def _catch_up(self, state: CurrentState, connection: sqlite3.Connection) -> None:
        try:
            state.write_to(connection)
        except sqlite3.Error as error:
            if not out_of_room(error):
                raise
            self._note_failure(error)  # the history's work goes ahead, because what it deletes may make room
        else:
            self._is_behind = False
            self._reserve.clear()

    def _in_order(self, work: Work[Result], connection: sqlite3.Connection) -> Result:
        """Keeps a change of the state from overtaking those that wait."""
        if self._is_behind:
            raise StorageError(self._failure)
        return work(connection)

    def _apply(self, work: Work[object]) -> None:
        state = self.state()
        with state.connection:
            work(state.connection)
        state.forget_past(is_stored=not self._is_behind)

    def _load_state(self) -> CurrentState:
        """Reads the state from the file, and from the reserve if that is ahead or the file is damaged."""
        state, saved = CurrentState(), None if self.file.was_missing else self._reserve.read()
        damage = "was found empty" if saved and not self.file.size() else self._read_state(state)
        if damage:
            if saved:
                state.replace(saved.tables)
                self._state = state
            try:
                self.repair(damage)
            except StorageError as error:
                if not saved:
                    raise MonitorError(f"{error}; free some disk space, restore it or move it away") from None
                self._note_failure(error)
                self._is_behind = True
            if not saved:
                state.load(self.file.connect())
        elif saved and saved.is_ahead:
            state.replace(saved.tables)
            self._is_behind = True
        if not self._is_behind:
            self._reserve.clear()
        return state

    def _read_state(self, state: CurrentState) -> str | None:
        """Returns how the file is damaged, if it is."""
        try:
            try:
                state.load(self.file.connect())
            except sqlite3.Error as error:
                if not out_of_room(error):
                    raise
                self._note_failure(error)
                with closing(self.file.reader_without_room()) as db:
                    state.load(db)
        except (sqlite3.Error, UnicodeError) as error:
            is_whole_pages = self.file.path.stat().st_size % PAGE_BYTES == 0
            if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_NOTADB and not is_whole_pages:
                raise  # it never was a database, so it is somebody else's
            if damage := damage_in_words(error):
                return damage
            raise
        return None

    def _note_failure(self, error: Exception) -> None:
        last, self._failure = self._failure, str(error)
        if last != self._failure:
            log.error("%s; monitoring goes on", self.problem)


def _outcome(rebuilt: Rebuilt, state: CurrentState | None) -> str:
    """What a repair saved, in sentences."""
    if not rebuilt.incomplete:
        words = "It was rebuilt, and nothing was lost"
    elif state:
        words = "It was rebuilt with its streams, silences and firing alerts, but some of the history may be lost"
    else:
        words = f"It was rebuilt from what could be read, but may have lost some of: {', '.join(rebuilt.incomplete)}"
    return f"{words}. The file that was found is now {rebuilt.set_aside.name}" if rebuilt.set_aside else words
