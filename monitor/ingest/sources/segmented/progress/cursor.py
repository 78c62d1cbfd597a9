"""Which segments of a live playlist are new. Only growth shows life: not a new name, nor another origin's numbers."""

from dataclasses import replace
from typing import NamedTuple

from monitor.ingest.sources.segmented.records import MediaPlaylist, Segment

_CACHE_LAG = 2  # segments by which one cache of a CDN commonly trails another
_MAX_OTHER_EDGES = 16
_CATCH_UP_TARGETS = 3  # from further behind, go to the live edge
_ABSENT_TARGETS = 3  # an edge that has not been seen for so long may be reached afresh by a restarted packager


class _Sighting(NamedTuple):
    """The newest segment of a playlist that is not being followed. Times are monotonic."""

    segment: Segment
    appeared_at: float
    seen_at: float
    is_news: bool
    """No cache was known to hold the edge, or the playlist grew to it at the pace of live video."""


class _NewSegments(NamedTuple):
    segments: list[Segment]
    switched: bool = False
    """The segments come from another playlist than the one that was being followed."""


class Cursor:
    """The place reached in a live playlist. It outlasts a connection, so a dead stream's tail is never replayed.

    A playlist that ends somewhere else comes from a restarted packager, a second origin or a stale cache. It is
    followed only once it has grown itself, while ours has not. A packager that numbers from 0 passes the ends of its
    earlier runs, which a cache may still hold: only the pace of live video tells that from a flip to such a cache.
    """

    def __init__(self) -> None:
        self.grown_at: float | None = None
        """Monotonic time at which the playlist last gained a segment, or was first seen."""
        self.is_done = False
        """No more segments are wanted. Only a visit's cursor is ever done."""
        self._edge: Segment | None = None
        self._edge_seen_at = 0.0
        self._window: tuple[Segment, ...] = ()
        """The segments of the playlist in which the newest segment was found."""
        self._other_edges: dict[int, _Sighting] = {}
        """The edge of each other playlist, by its sequence number."""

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
        new, switched = self._unseen(playlist, _Sighting(edge, self.grown_at, self._edge_seen_at, True), now)
        if not new:
            return []
        self._edge, self._edge_seen_at, self.grown_at, self._window = new[-1], now, now, playlist.segments
        first, seconds = len(new) - 1, new[-1].duration
        while first and not joining and seconds < _CATCH_UP_TARGETS * playlist.target_duration:
            first -= 1
            seconds += new[first].duration
        # If our edge is still listed, a leap after it is a gap in a DASH timeline, and not of our making.
        has_slid_away = playlist.segments[0].sequence > edge.sequence
        if switched or any(each.discontinuity for each in new[: first + 1]):
            new[first] = replace(new[first], discontinuity=True)
        elif (first and not joining) or (has_slid_away and edge.sequence + 1.5 * edge.span < new[0].sequence):
            new[first] = replace(new[first], discontinuity=True, after_missed=True)
        return new[first:]

    def _unseen(self, playlist: MediaPlaylist, ours: _Sighting, now: float) -> _NewSegments:
        """The segments that have not been played. `ours` is the edge that has been reached."""
        segments, others, edge = playlist.segments, self._other_edges, ours.segment
        newest, grown = segments[-1], []
        if newest.sequence == edge.sequence:
            self._edge_seen_at = now
            if (later := _slid_past(edge, segments)) or any(each.name == newest.name for each in self._window):
                return _NewSegments(later)
        elif self._has_grown(ours, playlist, now):
            others.pop(newest.sequence, None)
            return _NewSegments([segment for segment in segments if segment.sequence > edge.sequence])
        elif self._trails_ours(newest, edge):
            return _NewSegments([])
        else:
            grown = [other for other in others.values() if self._has_grown(other, playlist, now)]
        known, may_be_stale = others.get(newest.sequence), self._may_be_stale(newest)
        if known and _slid_past(known.segment, segments):
            grown, may_be_stale = [known], False
        if grown:
            origin = max(grown, key=lambda other: other.segment.sequence)
            del others[origin.segment.sequence]
            is_alive = not may_be_stale or (origin.is_news and ours.seen_at <= origin.appeared_at)
            if is_alive and now - ours.appeared_at > 1.5 * newest.duration:
                others.pop(newest.sequence, None)
                self._note(ours._replace(is_news=False))
                return _NewSegments([newest], switched=True)
        if known and not grown and not _has_been_absent(known, playlist, now):
            self._note(known._replace(segment=newest, seen_at=now))
        else:
            self._note(_Sighting(newest, now, now, is_news=bool(grown) or not may_be_stale))
        return _NewSegments([])

    def _has_grown(self, before: _Sighting, playlist: MediaPlaylist, now: float) -> bool:
        """Whether a playlist is a later state of the one that was sighted, and no stale copy of some other."""
        newest, others = playlist.segments[-1], self._other_edges
        if not _grew_from(before.segment.sequence, playlist, now - before.seen_at):
            return False
        if not self._may_be_stale(newest):
            return True
        if (known := others.get(newest.sequence)) and not _has_been_absent(known, playlist, now):
            return False
        gained = _seconds_between(before.segment.sequence, newest)
        target = playlist.target_duration
        return gained - target <= now - before.appeared_at <= gained + 1.5 * target

    def _may_be_stale(self, newest: Segment) -> bool:
        """Whether a playlist ends where another has been seen to, or as little before that as caches lag."""
        return any(0 <= other - newest.sequence < (_CACHE_LAG + 0.5) * newest.span for other in self._other_edges)

    def _trails_ours(self, newest: Segment, edge: Segment) -> bool:
        """Whether a playlist is ours from a cache that lags. A restarted packager dates the same numbers anew."""
        date = next((each.programme_time for each in self._window if each.sequence == newest.sequence), None)
        if date is not None and newest.programme_time is not None and newest.programme_time - date > newest.duration:
            return False
        return 0 < edge.sequence - newest.sequence < (_CACHE_LAG + 0.5) * edge.span

    def _note(self, sighting: _Sighting) -> None:
        others = self._other_edges
        others[sighting.segment.sequence] = sighting
        if len(others) > _MAX_OTHER_EDGES:
            del others[min(others, key=lambda sequence: others[sequence].seen_at)]


def _has_been_absent(sighting: _Sighting, playlist: MediaPlaylist, now: float) -> bool:
    return now - sighting.seen_at > _ABSENT_TARGETS * playlist.target_duration


def _seconds_between(sequence: int, newest: Segment) -> float:
    return (newest.sequence - sequence) / newest.span * newest.duration


def _slid_past(edge: Segment, segments: tuple[Segment, ...]) -> list[Segment]:
    """The segments listed after `edge`, found by name. FFmpeg's single-file playlists never raise their sequence."""
    names = [segment.name for segment in segments]
    return list(segments[names.index(edge.name) + 1 :]) if edge.name in names and names[-1] != edge.name else []


def _grew_from(sequence: int, playlist: MediaPlaylist, elapsed: float) -> bool:
    """Whether a playlist can be a later state of one that ended at `sequence`, `elapsed` seconds ago."""
    first, newest = playlist.segments[0], playlist.segments[-1]
    if newest.sequence <= sequence:
        return False
    gained = _seconds_between(sequence, newest)
    return first.sequence <= sequence or gained <= elapsed + 1.5 * playlist.target_duration
