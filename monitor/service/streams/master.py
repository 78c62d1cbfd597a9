"""Follows one ladder's master playlist, and remembers the rungs that it has listed."""

import logging
import threading
from concurrent.futures import Future
from urllib.parse import urlsplit

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import SourceState
from monitor.ingest.settings import HostPolicy
from monitor.ingest.sources.segmented.variants import Variant
from monitor.pipeline.ladder import list_rungs
from monitor.pipeline.records import State, StreamSettings

log = logging.getLogger(__name__)
REFRESH_SECONDS = 8.0
_FAILURES_TO_BE_DOWN = 2


class MasterPlaylist:
    """Times are on the monotonic clock. Each reading of it has a thread, so an origin that hangs holds up no other."""

    def __init__(self) -> None:
        self.variants: dict[str, Variant] = {}
        """By label. The listed ones come first, from the best down."""
        self.unlisted_at: dict[str, float] = {}
        self.single = False
        """The URL has turned out to be one stream."""
        self._error: SourceError | None = None
        self._state = SourceState()
        self._ever_read = False
        self._failures = 0
        self._due = 0.0
        self._pending: Future[list[Variant]] | None = None

    @property
    def in_doubt(self) -> bool:
        """It has not been read yet, or no longer can be."""
        return not self._ever_read or self._failures >= _FAILURES_TO_BE_DOWN

    @property
    def trouble(self) -> tuple[State, str | None]:
        state: State = "failed" if isinstance(self._error, UnusableSourceError) else "connecting"
        return state, f"the master playlist: {self._error}" if self._error else None

    def refresh(self, settings: StreamSettings, policy: HostPolicy, now: float) -> None:
        """Starts to read it, if that is due."""
        if self._pending is None and now >= self._due:
            self._pending, self._due = Future(), now + min(REFRESH_SECONDS, settings.max_retry_seconds)
            arguments = self._pending, settings, policy, self._state
            threading.Thread(target=_read, args=arguments, name="master", daemon=True).start()

    def advance(self, now: float, forget_seconds: float) -> None:
        """Takes in an answer that has come, and forgets rungs that have long been unlisted."""
        if self._pending and self._pending.done():
            answer, self._pending = self._pending, None
            try:
                self._take(answer.result(), now)
            except SourceError as error:
                self._error, self._failures = error.with_traceback(None), self._failures + 1
                if self._failures < _FAILURES_TO_BE_DOWN:
                    self._due = now
        for label in [label for label, since in self.unlisted_at.items() if now - since >= forget_seconds]:
            del self.variants[label], self.unlisted_at[label]

    def _take(self, variants: list[Variant], now: float) -> None:
        listed = {variant.label: variant for variant in variants}
        added = [variant for label, variant in listed.items() if label not in self.variants]
        gone = {
            label: old
            for label, old in self.variants.items()
            if label not in listed and not any(_replaces(new, old) for new in added)
        }
        self.variants, self.unlisted_at = listed | gone, {label: self.unlisted_at.get(label, now) for label in gone}
        self.single, self._ever_read, self._error, self._failures = not variants, True, None, 0


def _replaces(new: Variant, old: Variant) -> bool:
    """A label changes when another rung comes to share its height, or ceases to."""
    paths = [{urlsplit(uri).path for uri in variant.uris} for variant in (new, old)]
    return bool(paths[0] & paths[1]) or (new.height is not None and new.height == old.height)


def _read(answer: Future[list[Variant]], settings: StreamSettings, policy: HostPolicy, state: SourceState) -> None:
    try:
        answer.set_result(list_rungs(settings, policy, state))
    except SourceError as error:
        answer.set_exception(error)
    except Exception as error:  # with no answer, it would never be read again
        log.error("reading a master playlist failed with %s", type(error).__name__)  # its text may hold a secret
        answer.set_exception(SourceError(f"the monitor met an error of its own ({type(error).__name__})"))
