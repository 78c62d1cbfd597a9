"""What a provider of streams must do, and what the service gives it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from monitor.clock import Clock
from monitor.pipeline.records import State
from monitor.service.runners.lookups import Lookups
from monitor.service.storage.database import Database
from monitor.service.streams.definitions import Definition, StreamResolver


@dataclass(frozen=True, slots=True)
class ProviderContext:
    """The parts of the service that a provider may use."""

    clock: Clock
    database: Database
    lookups: Lookups
    """For anything that is read from the network."""
    state_of: Callable[[str], State | None]
    """The state of the stream with that name, or None if there is no such stream."""
    is_playing: Callable[[str], bool]
    """Whether the stream with that name is live, or any rung of the ladder."""


class Provider(ABC):
    """Offers streams to the Catalogue. Its methods run on the event loop, so none may wait.

    The Catalogue settles clashes of names, `max_streams` and references, and turns `variant: all` into rungs.
    """

    def __init__(self, context: ProviderContext) -> None:
        self.context = context
        self.room = 0.0
        """The places within `max_streams` that earlier providers and ladders leave. The Catalogue sets it."""

    @abstractmethod
    def definitions(self, resolver: StreamResolver) -> Mapping[str, Definition]:
        """The streams on offer, by name, under the resolver's config. `resolver.define_or_refuse` makes each."""

    def poll(self, resolver: StreamResolver) -> bool:
        """Called once a second. Returns whether the offer has changed."""
        return False

    def problems(self) -> list[str]:
        """What keeps the provider from knowing its streams, for the service's status."""
        return []

    @property
    def grace_seconds(self) -> float:
        """How long a stream is still watched after it has left the offer."""
        return 0

    def is_renamed(self, old: Definition, new: Definition) -> bool:
        """Whether a stream that has just left the offer is back under a new name, and so needs no grace period."""
        return False

    def close(self) -> None:  # noqa: B027  most providers hold nothing
        """Releases what the provider holds, such as a Poller."""
