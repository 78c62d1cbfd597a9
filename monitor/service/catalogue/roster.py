"""One provider's streams: those on offer, and those in their grace period."""

import logging

from monitor.service.catalogue.provider import Provider
from monitor.service.streams.definitions import Definition, StreamResolver

log = logging.getLogger(__name__)


class Roster:
    """Keeps a stream for the provider's `grace_seconds` after it has left the offer. Times are monotonic seconds."""

    def __init__(self, provider: Provider) -> None:
        self.provider = provider
        self.definitions: dict[str, Definition] = {}
        """The streams on offer, in the provider's order, and then the withdrawn ones."""
        self.withdrawn_at: dict[str, float] = {}
        self._failure: str | None = None

    def poll(self, resolver: StreamResolver, now: float) -> bool:
        """Whether update() is due. A provider that raises keeps its streams, and holds up no other."""
        try:
            changed = self.provider.poll(resolver)
        except Exception as error:
            failure = f"{type(self.provider).__name__} fails with {type(error).__name__}; see the log"
            if failure != self._failure:
                log.exception("polling a provider of streams failed")
            changed, self._failure = False, failure
        else:
            self._failure = None
        return changed or any(now - since >= self.provider.grace_seconds for since in self.withdrawn_at.values())

    def update(self, resolver: StreamResolver, now: float) -> None:
        """Takes the provider's present offer."""
        offered = dict(self.provider.definitions(resolver))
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

    def problems(self) -> list[str]:
        return [self._failure] if self._failure else self.provider.problems()
