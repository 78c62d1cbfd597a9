"""Asks one question of the network again and again, for a provider."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic

from monitor.errors import OwnTroubleError, SourceError
from monitor.ingest.network.secrets import hide_secrets
from monitor.service.catalogue.provider import ProviderContext
from monitor.service.runners.lookups import Lookup, Outcome

FAILURES_TO_DOUBT = 2


class Poller(Generic[Outcome]):
    """Repeats a question in a worker process, under a deadline. A single failure is tried again at once."""

    def __init__(self, context: ProviderContext) -> None:
        self.error: SourceError | None = None
        """Why the last attempt failed. None after an answer."""
        self._context = context
        self._question: Callable[[], Outcome] | None = None
        self._lookup: Lookup[Outcome] | None = None
        self._pending: Future[Outcome] | None = None
        self._has_answered = False
        self._failures = 0
        self._due_at = 0.0

    @property
    def in_doubt(self) -> bool:
        """No answer has come yet, or the last attempts have all failed."""
        return not self._has_answered or self._failures >= FAILURES_TO_DOUBT

    def ask_if_due(self, question: Callable[[], Outcome], every_seconds: float, deadline_seconds: float) -> None:
        """Starts an attempt, unless one is running or it is too soon. An unequal question gets a new worker at once."""
        if question != self._question:
            self.close()
            self._question, self._due_at = question, 0.0
        now = self._context.clock.monotonic()
        if self._pending is None and now >= self._due_at:
            self._lookup = self._lookup or self._context.lookups.open(question)
            self._pending, self._due_at = self._lookup.ask(deadline_seconds), now + every_seconds

    def take_answer(self) -> Outcome | None:
        """The answer that has come since the last call, if one has."""
        if self._pending is None or not self._pending.done():
            return None
        attempt, self._pending = self._pending, None
        if isinstance(error := attempt.exception(), SourceError):
            error.args = (hide_secrets(str(error)),)  # the process that asked does not know the config's secrets
            self.error = error
            if isinstance(error, OwnTroubleError):  # it says nothing of the other side, so the last answer stands
                return None
            self._failures += 1
            if self._failures < FAILURES_TO_DOUBT:
                self._due_at = 0.0
            return None
        self.error, self._failures, self._has_answered = None, 0, True
        return attempt.result()

    def close(self) -> None:
        """Ends the worker. Asking again starts another."""
        if self._lookup:
            self._lookup.close()
        self._lookup = self._pending = None
