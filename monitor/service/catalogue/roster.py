"""One provider's streams: those on offer, and those in their grace period."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from monitor.service.catalogue.provider import Provider
from monitor.service.streams.definitions import Definition, StreamResolver

log = logging.getLogger(__name__)


class Roster:
    """Keeps a stream for the provider's `grace_seconds` after it has left the offer. Times are monotonic seconds.

    A provider that raises keeps its streams as they were, and holds up no other.
    """

    def __init__(self, provider: Provider) -> None:
        self.provider = provider
        self.definitions: dict[str, Definition] = {}
        """The streams on offer, in the provider's order, and then the withdrawn ones."""
        self.withdrawn_at: dict[str, float] = {}
        self._failures: dict[str, str] = {}
        """By the provider's method, why its last call failed."""

    def poll(self, resolver: StreamResolver, now: float) -> bool:
        """Whether update() is due."""
        changed = False
        with self._noting_failure("poll"):
            changed = self.provider.poll(resolver)
        return changed or any(now - since >= self.provider.grace_seconds for since in self.withdrawn_at.values())

    def update(self, resolver: StreamResolver, now: float) -> None:
        """Takes the provider's present offer."""
        with self._noting_failure("definitions"):
            self._take_offer(dict(self.provider.definitions(resolver)), now)

    def problems(self) -> list[str]:
        return list(self._failures.values()) or self.provider.problems()

    def _take_offer(self, offered: dict[str, Definition], now: float) -> None:
        added = [definition for name, definition in offered.items() if name not in self.definitions]
        withdrawn = {
            name: old
            for name, old in self.definitions.items()
            if name not in offered
            and now - self.withdrawn_at.get(name, now) < self.provider.grace_seconds
            and not any(self.provider.is_renamed(old, new) for new in added)
        }
        self.definitions = offered | withdrawn
        self.withdrawn_at = {name: self.withdrawn_at.get(name, now) for name in withdrawn}

    @contextmanager
    def _noting_failure(self, method: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            failure = f"{type(self.provider).__name__}.{method} fails with {type(error).__name__}; see the log"
            if failure != self._failures.get(method):
                log.exception("a provider of streams failed")
            self._failures[method] = failure
        else:
            self._failures.pop(method, None)
