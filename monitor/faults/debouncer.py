"""Turns moments of evidence into faults with a start and an end."""

from monitor.faults.fault import Fault, FaultKind

ROUNDING = 1e-3


class Debouncer:
    """Evidence becomes a fault once it spans `seconds` and `count` sightings. Both edges are dated back to it.

    Until then it is forgotten after `patience` seconds of looking without finding more. A fault ends `release` seconds
    after its last evidence.
    """

    def __init__(
        self, kind: FaultKind, *, seconds: float = 0, count: int = 1, patience: float = 0, release: float = 0
    ) -> None:
        self.kind = kind
        self.active = False
        self._seconds, self._count, self._patience, self._release = seconds, count, patience, release
        self._sightings = 0
        self._start = self._end = self._looked_in_vain = 0.0
        self._ended: list[Fault] = []

    def present(self, start: float, end: float) -> None:
        if not self._sightings:
            self._start = max(start, self._end)  # faults of one kind never overlap
        self._sightings += 1
        self._end = max(self._end, end)
        self._looked_in_vain = 0
        self.active |= self._sightings >= self._count and self._end - self._start >= self._seconds - ROUNDING

    def absent(self, start: float, end: float) -> None:
        if not self._sightings:
            return
        self._looked_in_vain += end - start
        if end - self._end >= self._release if self.active else self._looked_in_vain >= self._patience:
            self.close()

    def close(self) -> None:
        if self.active:
            self._ended.append(Fault(self.kind, self._start, self._end))
        self.active, self._sightings = False, 0

    def take(self) -> list[Fault]:
        """The faults that ended since the last call, then the active one."""
        faults, self._ended = self._ended, []
        return [*faults, Fault(self.kind, self._start)] if self.active else faults
