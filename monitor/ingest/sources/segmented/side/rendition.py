"""Follows a rendition beside the video's, on a thread of its own."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from monitor.errors import SourceError
from monitor.ingest.connection import Connection
from monitor.ingest.network.http_client import Client
from monitor.ingest.sources.segmented.debug_log import log_reload
from monitor.ingest.sources.segmented.download import Downloader
from monitor.ingest.sources.segmented.progress.cursor import Cursor
from monitor.ingest.sources.segmented.records import Rendition, Segment

Content = TypeVar("Content")

_MAX_LIVE_SEGMENTS = 16


class SideSegment(NamedTuple, Generic[Content]):
    segment: Segment
    content: Content | None
    """What was read from the segment. None for a gap, and for a segment that could not be fetched or read."""


class SideRendition(Generic[Content]):
    """Fetches and reads a rendition's segments. A failure is counted in `rendition_errors`, and is never raised."""

    def __init__(
        self, connection: Connection, client: Client, rendition: Rendition, read: Callable[[bytes, Segment], Content]
    ) -> None:
        """`read` is called on the fetching thread with a segment's bytes, decrypted and after its init segment."""
        self.trouble: str | None = None
        """Why the last request failed, until a segment has been read again."""
        self._connection, self._rendition, self._read = connection, rendition, read
        self._downloader, self._cursor = Downloader(client.aside()), Cursor()
        self._listed = False
        self._to_fetch: deque[Segment] = deque()
        self._fetched: deque[SideSegment[Content]] = deque()
        self._seconds = 0.0
        """Seconds of the rendition that have been fetched or given up."""
        self._thread: threading.Thread | None = None

    def start(self, until: float) -> None:
        """Starts to fetch, unless the last fetch still runs: all that is new if live, or else up to second `until`."""
        if not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._fetch, args=(until,), name="side rendition", daemon=True)
            self._thread.start()

    def wait(self, deadline: float) -> None:
        """Waits for the fetch until a monotonic time, but only in a recording, and not for a server that has failed."""
        if self._thread and self._connection.finite and not self.trouble:
            self._thread.join(deadline - self._connection.clock.monotonic())

    def take(self) -> list[SideSegment[Content]]:
        """The segments that have been fetched since the last call, in order."""
        return [self._fetched.popleft() for _ in range(len(self._fetched))]

    def _fetch(self, until: float) -> None:
        connection = self._connection
        try:
            self._reload()
        except Exception as error:
            self._note_failure(error)
        while self._to_fetch and not connection.closed.is_set() and (self._seconds < until or not connection.finite):
            segment = self._to_fetch.popleft()
            self._seconds += segment.duration
            self._fetched.append(SideSegment(segment, None if segment.gap else self._content_of(segment)))

    def _reload(self) -> None:
        connection = self._connection
        if connection.finite and self._listed:
            return
        playlist, now = self._rendition.load(), connection.clock.monotonic()
        if connection.finite:
            self._to_fetch = deque(playlist.segments)
        else:
            new = self._cursor.take(playlist, now)
            self._to_fetch = deque(new if self._listed else playlist.segments[-1:], _MAX_LIVE_SEGMENTS)
            if now - (self._cursor.grown_at or now) > 2 * playlist.target_duration:
                self._rendition.fail_over()
        self._listed = True

    def _content_of(self, segment: Segment) -> Content | None:
        try:
            content = self._read(self._downloader.download(segment), segment)
        except Exception as error:
            self._note_failure(error)
            return None
        self.trouble = None
        return content

    def _note_failure(self, error: Exception) -> None:
        if self._connection.closed.is_set():
            return
        # Only a SourceError's message is known to hold no secret.
        self.trouble = str(error) if isinstance(error, SourceError) else f"it cannot be read ({type(error).__name__})"
        self._connection.figures.count("rendition_errors")
        log_reload(self._connection, "side rendition", self.trouble)
        self._rendition.fail_over()
