"""The record of the messages that one receiver never got."""

import threading
from dataclasses import replace

from monitor.clock import Clock
from monitor.service.alerts.records import AlertStore, Drops

SHOWN_SECONDS = 3600
"""How long after the last drop it stays a problem, if the receiver has been told by then."""


class DropLog:
    """For any thread. Drops show until the receiver is told and SHOWN_SECONDS have passed, or until a good test."""

    def __init__(self, receiver: str, store: AlertStore, clock: Clock) -> None:
        self._receiver, self._store, self._clock = receiver, store, clock
        self._drops: Drops | None = None
        self._lock = threading.RLock()

    @property
    def shown(self) -> Drops | None:
        drops = self._drops
        if drops and (drops.untold or self._clock.unix() < drops.last_at + SHOWN_SECONDS):
            return drops
        return None

    @property
    def untold(self) -> Drops | None:
        """The drops that the receiver's next message should tell of."""
        drops = self._drops
        return replace(drops, count=drops.untold) if drops and drops.untold else None

    def restore(self, drops: Drops) -> None:
        self._drops = drops

    def add(self, reason: str) -> None:
        with self._lock:
            earlier = self.shown or Drops(0, 0, "", 0)
            self._save(Drops(earlier.count + 1, self._clock.unix(), reason, earlier.untold + 1))

    def mark_told(self, told: Drops) -> None:
        with self._lock:
            if self._drops:
                self._save(replace(self._drops, untold=max(self._drops.untold - told.count, 0)))

    def clear(self) -> None:
        with self._lock:
            if self._drops:
                self._save(None)

    def _save(self, drops: Drops | None) -> None:
        self._drops = drops
        self._store.save_drops(self._receiver, drops)
