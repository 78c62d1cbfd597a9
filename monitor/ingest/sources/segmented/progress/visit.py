"""A visit's place in a live playlist: the newest segments at once, and life by the growth since the last visit."""

from dataclasses import dataclass
from statistics import fmean

from monitor.clock import Clock
from monitor.ingest.connection import StalledError
from monitor.ingest.sources.segmented.progress.cursor import Cursor
from monitor.ingest.sources.segmented.records import ByteRange, MediaPlaylist, Segment

_SLACK_TARGETS = 1.5
"""A live playlist gains as many seconds as pass, give or take so many target durations."""
_STUCK_TARGETS = 3
_ROUNDING = 0.95
"""Two segments of 1.99 s will do for a visit of 4 s."""


@dataclass(frozen=True)
class PlaylistMark:
    """The newest segment that a visit found."""

    sequence: int
    name: tuple[str, ByteRange | None]
    found_at: float
    """Unix time of the first visit that found it."""


class VisitCursor(Cursor):
    """Gives the newest segments once, and is done when the playlist is known to be alive.

    A playlist that has kept pace with the clock since the last visit is alive. Any other must be seen to grow, because
    a dead packager's last segments still play, and one that died a minute ago has also grown since the last visit.
    """

    def __init__(self, last: PlaylistMark | None, seconds: float, stall_seconds: float, clock: Clock) -> None:
        """`seconds` is how much video to take."""
        super().__init__()
        self.mark = last
        self._seconds, self._stall_seconds, self._clock = seconds, stall_seconds, clock
        self._has_looked = self._has_given = False
        self._stuck_at: Segment | None = None

    def take(self, playlist: MediaPlaylist, now: float, joining: bool = False) -> list[Segment]:
        has_grown = bool(super().take(playlist, now, joining))
        if playlist.ended or not playlist.segments:
            return []
        if has_grown:
            self.is_done, self._stuck_at = True, None
            self._set_mark(playlist.segments[-1])
        elif not self._has_looked:
            self._compare_with_mark(playlist, now)
        elif playlist.segments[-1] == self._stuck_at:  # the player has tried any backup meanwhile
            raise StalledError(f"the playlist has gained no segment for {now - (self.grown_at or now):.0f} s")
        self._has_looked = True
        if self._has_given or self._stuck_at:
            return []
        self._has_given = True
        return self._newest(playlist.segments)

    def _compare_with_mark(self, playlist: MediaPlaylist, now: float) -> None:
        last, newest, target = self.mark, playlist.segments[-1], playlist.target_duration
        if last is None:
            self._set_mark(newest)
            return
        elapsed = self._clock.unix() - last.found_at
        seconds_a_number = fmean(segment.duration / segment.span for segment in playlist.segments)
        gained = (newest.sequence - last.sequence) * seconds_a_number
        self.is_done = abs(gained - elapsed) <= _SLACK_TARGETS * target
        if (newest.sequence, newest.name) != (last.sequence, last.name):
            self._set_mark(newest)
        elif elapsed > max(_STUCK_TARGETS * target, self._stall_seconds):
            self._stuck_at, self.grown_at = newest, now - elapsed

    def _set_mark(self, newest: Segment) -> None:
        self.mark = PlaylistMark(newest.sequence, newest.name, self._clock.unix())

    def _newest(self, segments: tuple[Segment, ...]) -> list[Segment]:
        first, seconds = len(segments) - 1, segments[-1].duration
        while first and seconds < _ROUNDING * self._seconds:
            first -= 1
            seconds += segments[first].duration
        return list(segments[first:])
