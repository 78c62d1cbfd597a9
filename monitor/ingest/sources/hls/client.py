"""Following an HLS stream: only EXT-X-ENDLIST means that it has ended."""

import time
from collections.abc import Iterator
from urllib.parse import urljoin

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection, StalledError
from monitor.ingest.decode.containers import NO_VIDEO
from monitor.ingest.decode.packets import AudioPacket, Demuxer, Item, Loss, VideoPacket, video_stream
from monitor.ingest.network.http_client import Client
from monitor.ingest.settings import PLAYLIST_BYTES, PLAYLIST_NESTING
from monitor.ingest.sources.hls.audio import SeparateAudio
from monitor.ingest.sources.hls.playlist import Cursor, MediaPlaylist, Segment, choose, parse
from monitor.ingest.sources.hls.rendition import Rendition, fetch_entry

_MAX_CATCH_UP = 3  # segments; from further behind, go to the live edge
_LOSSES_IN_A_ROW = 3
_RETRY_SECONDS = 0.3
_AUDIO_TIMEOUT = 2.0
_SEAM_SECONDS = 0.15


def hls_packets(connection: Connection, client: Client, body: bytes, url: str) -> Iterator[Item]:
    """`body` is the playlist that the source's URL gave, and `url` where it came from after any redirects."""
    playlist, audio = parse(body), None
    for _ in range(PLAYLIST_NESTING):
        if isinstance(playlist, MediaPlaylist):
            return _Player(connection, Rendition(client, url), audio).play(playlist)
        variant = choose(playlist, connection.source.variant)
        if variant.audio_uri:
            audio = SeparateAudio(Rendition(client, _joined(url, variant.audio_uri), _AUDIO_TIMEOUT))
        body, url = fetch_entry(client, url, variant.uri, "playlist", PLAYLIST_BYTES)
        playlist = parse(body)
    raise UnusableSourceError(f"playlists are nested more than {PLAYLIST_NESTING} deep")


def _joined(base: str, uri: str) -> str:
    try:
        return urljoin(base, uri)
    except ValueError:
        raise SourceError("the playlist is malformed") from None


class _Player:
    """Each segment gets a demuxer of its own, so a new PID, init segment or continuity counter needs no care."""

    def __init__(self, connection: Connection, rendition: Rendition, audio: SeparateAudio | None) -> None:
        self._connection, self._rendition, self._audio = connection, rendition, audio
        self._demuxer = Demuxer()
        self._last: Segment | None = None
        self._losses = 0
        self._end: float | None = None
        """The time by which the next segment must begin. A cut between two pictures shows in no other way."""

    def play(self, playlist: MediaPlaylist) -> Iterator[Item]:
        connection, cursor = self._connection, self._connection.source_state.kept(Cursor, Cursor)
        if playlist.ended and cursor.position is None:
            connection.finite, connection.duration = True, sum(segment.duration for segment in playlist.segments)
            connection.burst_seconds = playlist.target_duration
            for segment in playlist.segments:
                yield from self._segment(segment)
            return
        joined_at = time.monotonic()
        while not connection.closed.is_set():
            connection.burst_seconds, polled_at = playlist.target_duration, time.monotonic()
            new = cursor.take(playlist)
            connection.source_state.playlist_grown_at = cursor.grown_at
            for segment in new[-_MAX_CATCH_UP if self._last else -1 :]:
                yield from self._segment(segment)
            if playlist.ended:
                connection.source_state.forget(Cursor)
                connection.source_state.playlist_grown_at = None
                return
            poll = min(1.0, playlist.target_duration / 4)
            # The next segment is due a segment's length after this one, which may have been there for a poll already.
            pause = max(poll, min(new[-1].duration, playlist.target_duration) - poll) if new else poll
            connection.closed.wait(polled_at + pause - time.monotonic())
            try:
                playlist = self._rendition.playlist()
                failure = None
            except UnusableSourceError:
                raise
            except SourceError as error:
                failure = f"the playlist: {error}"
            # An ordinary wait between two segments must not hide what is wrong with the segments themselves.
            overdue = cursor.age > playlist.target_duration + 2 * poll and not cursor.has_news(playlist)
            if failure or overdue:
                connection.trouble = failure or f"the playlist has gained no segment for {cursor.age:.0f} s"
                if min(cursor.age, time.monotonic() - joined_at) > connection.timeout - 2 * poll:
                    raise StalledError(connection.trouble)

    def _segment(self, segment: Segment) -> Iterator[Item]:
        connection, last = self._connection, self._last
        self._last = segment
        if last and segment.sequence <= last.sequence:
            self._rendition.forget()
        if last and (segment.discontinuity or segment.sequence != last.sequence + 1):
            self._demuxer.discontinuity()
        if segment.gap:
            self._end = None
            return
        try:
            data = self._download(segment)
            if self._audio:
                self._audio.stock(segment.duration, connection.finite)
            yield from self._packets(data)
            connection.trouble, self._losses = None, 0
        except UnusableSourceError:
            raise
        except SourceError as error:
            connection.trouble = f"a segment: {error}"
            self._losses, self._end = self._losses + 1, None
            if self._losses == _LOSSES_IN_A_ROW:
                hopeless = connection.finite and str(error) == NO_VIDEO
                raise UnusableSourceError(NO_VIDEO) if hopeless else StalledError(connection.trouble) from None
            yield Loss("a segment is missing")

    def _download(self, segment: Segment) -> bytes:
        started = time.monotonic()
        try:
            data = self._rendition.download(segment)
        except UnusableSourceError:
            raise
        except SourceError as error:
            self._connection.trouble = f"a segment: {error}"
            self._connection.closed.wait(
                _RETRY_SECONDS
            )  # a playlist can reach a CDN's edge just before its segment does
            data = self._rendition.download(segment)
        self._connection.source_state.segment_download_seconds = time.monotonic() - started
        return data

    def _packets(self, data: bytes) -> Iterator[Item]:
        with self._rendition.opened(data) as container:
            if (video := video_stream(container)) is None:
                raise SourceError(NO_VIDEO)
            last_end, self._end = self._end, None
            shown_until, heard_until, pictures = None, 0.0, 0
            for item in self._demuxer.packets(container, video):
                if isinstance(item, VideoPacket):
                    if shown_until is None:
                        shown_until = first = item.time - item.step
                        if last_end is not None and first > last_end:
                            yield Loss("a segment is cut short")
                    newly_shown = max(0.0, item.time - shown_until)
                    shown_until, pictures = shown_until + newly_shown, pictures + 1
                    if self._audio:
                        yield from self._audio.release(newly_shown)
                elif isinstance(item, AudioPacket):
                    heard_until = item.time or heard_until
                yield item
            if shown_until is not None and pictures > 1:
                self._end = max(shown_until, heard_until) + _SEAM_SECONDS + 2 * (shown_until - first) / pictures
