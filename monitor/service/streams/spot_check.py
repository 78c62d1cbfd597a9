"""A short look at an unwatched job's streams, which ends as soon as each has shown that it is alive."""

from collections.abc import Iterable

from monitor.pipeline.records import Reading

LONGEST_SECONDS = 60.0
_GROWTH_SLACK_SECONDS = 0.5


class SpotCheck:
    """Times named `now` are monotonic seconds."""

    def __init__(self, streams: Iterable[str], now: float) -> None:
        self._unproven = set(streams)
        self._began_at = now
        self._first_grown_at: dict[str, float] = {}

    @property
    def has_passed(self) -> bool:
        return not self._unproven

    def has_expired(self, now: float) -> bool:
        return now - self._began_at > LONGEST_SECONDS

    def take(self, reading: Reading, now: float) -> None:
        if reading.health != "up":
            return
        if reading.playlist:  # a dead packager's last segments still play, so the playlist must be seen to grow
            grown_at = now - reading.playlist.age
            if grown_at < self._first_grown_at.setdefault(reading.stream, grown_at) + _GROWTH_SLACK_SECONDS:
                return
        self._unproven.discard(reading.stream)
