"""The periodic work of the service's timer. A chore that raises holds up no other."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Chore:
    name: str
    """What it does, as a noun phrase for the log and the status, such as "storing alerts"."""
    do: Callable[[], None]
    every_seconds: Callable[[], float] = lambda: 1
    """A function, because a reload of the config may change the interval."""
    at_once: bool = False
    """The chore's first run is on the first second, and not after a whole interval."""


class Chores:
    """Runs chores in order, and remembers which of them failed on their last run."""

    def __init__(self, *chores: Chore) -> None:
        self._seconds_waited = {chore: float("inf") if chore.at_once else 0.0 for chore in chores}
        self._failures: dict[str, str] = {}
        """The type of the error, by the chore's name."""

    def run(self) -> None:
        """Runs the chores that are due. Call it once a second."""
        for chore in self._seconds_waited:
            self._seconds_waited[chore] += 1
            if self._seconds_waited[chore] >= chore.every_seconds():
                self._seconds_waited[chore] = 0
                self._attempt(chore)

    def problems(self) -> list[str]:
        """A line for each chore that is failing."""
        return [f"{name} fails with {error}; see the log" for name, error in self._failures.items()]

    def _attempt(self, chore: Chore) -> None:
        try:
            chore.do()
        except Exception as error:
            if self._failures.get(chore.name) != type(error).__name__:  # or the log would gain a traceback a second
                log.exception("%s failed", chore.name)
            self._failures[chore.name] = type(error).__name__
        else:
            self._failures.pop(chore.name, None)
