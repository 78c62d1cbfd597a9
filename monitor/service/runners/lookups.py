"""Lookups: small questions to the network, such as what a master playlist lists, answered outside the service."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

Outcome = TypeVar("Outcome")


class Lookup(Protocol[Outcome]):
    """One question, which may be asked again and again. No method blocks."""

    def ask(self, deadline_seconds: float) -> Future[Outcome]:
        """The answer, or a SourceError: an OwnTroubleError if the monitor is to blame. One attempt runs at a time."""

    def close(self) -> None:
        """Ends its worker."""


class Lookups(Protocol):
    """Runs each question in a worker process, where input that hangs or crashes a parser harms nothing else."""

    def open(self, question: Callable[[], Outcome]) -> Lookup[Outcome]:
        """The question and its answer must pickle. The question keeps its own state from one attempt to the next."""

    def close(self) -> None:
        """Ends every worker."""
