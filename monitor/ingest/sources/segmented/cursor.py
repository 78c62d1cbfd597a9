"""Which segments of a live playlist are new. Only growth shows life: not a new name, nor another origin's numbers."""

from dataclasses import replace
from typing import NamedTuple

from monitor.ingest.sources.segmented.records import MediaPlaylist, Segment

_CACHE_LAG = 2  # segments by which one cache of a CDN commonly trails another
_MAX_OTHER_EDGES = 16
_CATCH_UP_TARGETS = 3  # from further behind, go to the live edge


class _NewSegments(NamedTuple):
    segments: list[Segment]
    switched: bool = False
    """The segments come from another playlist than the one that was being followed."""


class Cursor:
    """The place reached in a live playlist. It outlasts a connection, so a dead stream's tail is never replayed.

    A playlist that ends somewhere else comes from a restarted packager, a second origin or a stale cache. It is
    followed only once it has grown itself, while ours has not.
    """

    def __init__(self) -> None:
        self.grown_at: float | None = None
        """Monotonic time at which the playlist last gained a segment, or was first seen."""
        self._edge: Segment | None = None
        self._edge_seen_at = 0.0
        self._window: tuple[Segment, ...] = ()
        """The segments of the playlist in which the newest segment was found."""
        self._other_edges: dict[int, tuple[Segment, float]] = {}
        """The newest segment of each other playlist, by its sequence number, and when it was last seen."""

    def is_at_end_of(self, playlist: MediaPlaylist) -> bool:
        return bool(self._edge and playlist.segments and playlist.segments[-1].sequence == self._edge.sequence)

    def take(self, playlist: MediaPlaylist, now: float, joining: bool = False) -> list[Segment]:
        """The playlist's new segments, or only the newest when `joining`. A skip over some is a discontinuity."""
        if self.grown_at is None:
            self.grown_at = now
        if not playlist.segments:
            return []
        if self._edge is None:
            self._edge, self._edge_seen_at, self._window = playlist.segments[-1], now, playlist.segments
            return []
        edge = self._edge
        new, switched = self._unseen(playlist, edge, now, now - self.grown_at)
        if not new:
            return []
        self._edge, self._edge_seen_at, self.grown_at, self._window = new[-1], now, now, playlist.segments
        first, seconds = len(new) - 1, new[-1].duration
        while first and not joining and seconds < _CATCH_UP_TARGETS * playlist.target_duration:
            first -= 1
            seconds += new[first].duration
        if switched or any(each.discontinuity for each in new[: first + 1]):
            new[first] = replace(new[first], discontinuity=True)
        elif (first and not joining) or edge.sequence + 1.5 * edge.span < new[0].sequence:
            new[first] = replace(new[first], discontinuity=True, after_missed=True)
        return new[first:]

    def _unseen(self, playlist: MediaPlaylist, edge: Segment, now: float, age: float) -> _NewSegments:
        """The segments that have not been played. `age` is the seconds since the playlist last grew."""
        segments, others = playlist.segments, self._other_edges
        newest, grown = segments[-1].sequence, []
        if newest == edge.sequence:
            self._edge_seen_at = now
            if (later := _slid_past(edge, segments)) or any(each.name == segments[-1].name for each in self._window):
                return _NewSegments(later)
        elif newest not in others:
            if _grew_from(edge.sequence, playlist, now - self._edge_seen_at):
                return _NewSegments([segment for segment in segments if segment.sequence > edge.sequence])
            if 0 < edge.sequence - newest < (_CACHE_LAG + 0.5) * edge.span:
                return _NewSegments([])
            grown = [other for other, (_, seen_at) in others.items() if _grew_from(other, playlist, now - seen_at)]
        if newest in others and _slid_past(others[newest][0], segments):
            grown = [newest]
        if grown:
            del others[max(grown)]
            if age > 1.5 * segments[-1].duration:
                self._note(edge, self._edge_seen_at)
                return _NewSegments([segments[-1]], switched=True)
        self._note(segments[-1], now)
        return _NewSegments([])

    def _note(self, edge: Segment, seen_at: float) -> None:
        others = self._other_edges
        others[edge.sequence] = edge, seen_at
        if len(others) > _MAX_OTHER_EDGES:
            del others[min(others, key=lambda sequence: others[sequence][1])]


def _slid_past(edge: Segment, segments: tuple[Segment, ...]) -> list[Segment]:
    """The segments listed after `edge`, found by name. FFmpeg's single-file playlists never raise their sequence."""
    names = [segment.name for segment in segments]
    return list(segments[names.index(edge.name) + 1 :]) if edge.name in names and names[-1] != edge.name else []


def _grew_from(sequence: int, playlist: MediaPlaylist, elapsed: float) -> bool:
    """Whether a playlist can be a later state of one that ended at `sequence`, `elapsed` seconds ago."""
    first, newest = playlist.segments[0], playlist.segments[-1]
    if newest.sequence <= sequence:
        return False
    gained = (newest.sequence - sequence) / newest.span * newest.duration
    return first.sequence <= sequence or gained <= elapsed + 1.5 * playlist.target_duration
