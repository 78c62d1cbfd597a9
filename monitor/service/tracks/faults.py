"""Writes the faults of a stream's named sound tracks to its history."""

from typing import NamedTuple

from monitor.pipeline.records import Second
from monitor.service.storage.scores import ScoreWriter


class TrackFault(NamedTuple):
    kind: str
    track: str


class TrackFaults:
    """A track's fault leaves the stream on the air, so it is kept apart from the stream's own."""

    def __init__(self, stream: str, history: ScoreWriter) -> None:
        self.active: dict[TrackFault, float] = {}
        """The active faults, each with its start in Unix time."""
        self._stream, self._history = stream, history

    def record(self, second: Second, at: float) -> None:
        """Takes a second that ends at the Unix time `at`."""
        media_zero, lasting = at - second.t, set()
        for fault in (fault for each in second.sound_tracks.tracks for fault in each.faults):
            key = TrackFault(fault.kind, fault.track or "")
            if key not in self.active:
                self.active[key] = media_zero + fault.start
                self._history.add_fault(self._stream, key.kind, self.active[key], None, key.track)
            if fault.end is None:
                lasting.add(key)
            else:
                self._end(key, media_zero + fault.end)
        for key in self.active.keys() - lasting:
            self._end(key, at)

    def end_all(self, at: float) -> None:
        for key in list(self.active):
            self._end(key, at)

    def _end(self, key: TrackFault, at: float) -> None:
        started_at = self.active.pop(key)
        self._history.add_fault(self._stream, key.kind, started_at, max(started_at, at), key.track)
