"""Which segments of a live playlist are new."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.ingest.hls.playlist import MediaPlaylist, Segment

_CACHE_LAG = 2  # segments by which one cache of a CDN may trail another


class Cursor:
    """Our place in a playlist. It outlasts a connection, so that reconnecting never replays a dead stream's tail."""

    def __init__(self) -> None:
        self.position: int | None = None
        """The sequence number of the newest segment seen."""
        self._grown_at = 0.0
        self._names: dict[int, str] = {}

    @property
    def age(self) -> float:
        """Seconds since the playlist last gained a segment, or was first seen."""
        return time.monotonic() - self._grown_at

    def has_news(self, playlist: MediaPlaylist) -> bool:
        return playlist.ended or bool(self._unseen(playlist))

    def take(self, playlist: MediaPlaylist) -> list[Segment]:
        """The segments to play. There are none at first sight: only growth shows that a stream is alive."""
        new = self._unseen(playlist)
        if new or self.position is None:
            self._grown_at = time.monotonic()
            self.position = playlist.segments[-1].sequence if playlist.segments else -1
            self._names = {segment.sequence: segment.name for segment in playlist.segments[-_CACHE_LAG - 1 :]}
        return new

    def _unseen(self, playlist: MediaPlaylist) -> list[Segment]:
        if self.position is None or not playlist.segments:
            return []
        newest = playlist.segments[-1]
        if newest.sequence > self.position:
            return [segment for segment in playlist.segments if segment.sequence > self.position]
        renamed = self._names.get(newest.sequence, newest.name) != newest.name
        restarted = renamed or newest.sequence < self.position - _CACHE_LAG
        return [newest] if restarted else []
