"""Writes a stream's advert breaks to its history, in Unix time."""

from monitor.media.breaks import BreakEdge
from monitor.pipeline.records import Second
from monitor.service.schemas.history import HistoryMarker
from monitor.service.storage.scores import ScoreWriter


class BreakLog:
    """Every start gets an end, also when a reading is lost or the stream is."""

    def __init__(self, stream: str, history: ScoreWriter) -> None:
        self._stream, self._history = stream, history
        self._is_on = False

    def take(self, second: Second, at: float) -> None:
        """`at` is the Unix time of the second's end."""
        for edge in second.break_edges:
            self._write(edge, at - second.t)
        if on := second.advert_break:
            self._write(BreakEdge(on.start, "break_start", on.duration), at - second.t)
        else:
            self.stop(at)

    def stop(self, at: float) -> None:
        """Ends a break whose real end was not seen. Its marker has no duration."""
        if self._is_on:
            self._write(BreakEdge(0, "break_end", None), at)

    def _write(self, edge: BreakEdge, media_zero: float) -> None:
        if (is_on := edge.kind == "break_start") != self._is_on:
            self._is_on = is_on
            duration = edge.duration and round(edge.duration, 3)
            marker = HistoryMarker(t=round(media_zero + edge.t, 3), kind=edge.kind, duration=duration)
            self._history.add_marker(self._stream, marker)
