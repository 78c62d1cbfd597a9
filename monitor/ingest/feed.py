"""Bytes from the network, as a file for FFmpeg's demuxers."""

import math
import os
from collections.abc import Callable, Generator, Iterator

import av
from av.container import InputContainer

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.batching import in_batches
from monitor.ingest.containers import NO_VIDEO, open_remote, stated_duration, why_not_video
from monitor.ingest.limits import MEGABYTE
from monitor.ingest.link import Link
from monitor.ingest.packets import Demuxer, Item, video_stream

Chunks = Generator[bytes, None, None]

_NO_TIMESTAMPS = 0x80  # FFmpeg's AVFMT_NOTIMESTAMPS
_QUICK_PROBE_SECONDS = 1.0
_LONGEST_REPLAY = 16 * MEGABYTE
_READ_THROUGH = MEGABYTE  # cheaper than a new request


class Feed:
    """A read never raises, since FFmpeg is the caller: it ends the file, and check() raises the cause afterwards."""

    def __init__(self, chunks: Chunks, link: Link) -> None:
        self._chunks, self._link = chunks, link
        self._buffer = b""
        self._position = 0
        self._error: Exception | None = None
        self._replay: bytearray | None = bytearray()
        self._size = 0
        self._chunks_from: Callable[[int], Chunks] | None = None

    def allow_seeking(self, size: int, chunks_from: Callable[[int], Chunks]) -> None:
        self._size, self._chunks_from, self._replay = size, chunks_from, None

    def peek(self, size: int) -> bytes:
        while len(self._buffer) < size and (chunk := self._next_chunk()):
            self._buffer += chunk
        return self._buffer[:size]

    def read(self, size: int) -> bytes:
        data = self._buffer or self._next_chunk()
        data, self._buffer = data[:size], data[size:]
        self._position += len(data)
        if self._replay is not None:
            self._replay += data
            if len(self._replay) > _LONGEST_REPLAY:
                self._replay = None
        return data

    def rewind(self) -> bool:
        """Go back to the start, if that can still be done."""
        if self._replay is None:
            return False
        self._buffer, self._position, self._replay = bytes(self._replay) + self._buffer, 0, None
        return True

    def forget_start(self) -> None:
        self._replay = None

    def seekable(self) -> bool:
        return self._chunks_from is not None

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        assert self._chunks_from
        target = offset + {os.SEEK_CUR: self._position, os.SEEK_END: self._size}.get(whence, 0)
        while 0 < target - self._position < _READ_THROUGH and self.read(target - self._position):
            pass
        if target != self._position:
            self._chunks.close()
            self._chunks, self._buffer, self._position = self._chunks_from(target), b"", target
        return target

    def check(self) -> None:
        if self._error:
            raise self._error

    def close(self) -> None:
        self._chunks.close()

    def _next_chunk(self) -> bytes:
        if self._link.closed.is_set():
            return b""
        try:
            chunk = next(self._chunks, b"")
        except Exception as error:
            self._error = self._error or error
            return b""
        self._link.received_bytes += len(chunk)
        return chunk


def feed_packets(feed: Feed, link: Link, format: str | None = None) -> Iterator[Item]:
    """Ends without an error only if the source is finite."""
    demuxer, known_length = Demuxer(), link.finite
    try:
        with _open(feed, link, format) as container:
            video = video_stream(container)
            link.duration = stated_duration(container) if format is None else None
            link.finite = link.finite or link.duration is not None
            link.timestamped = not container.format.flags & _NO_TIMESTAMPS
            if video is None:
                feed.check()
                # A live stream's video may come back.
                raise UnusableSourceError(NO_VIDEO) if link.finite else SourceError(NO_VIDEO)
            feed.forget_start()
            items = demuxer.packets(container, video)
            yield from items if link.finite else in_batches(items, link)
    except av.FFmpegError:
        feed.check()
        raise
    finally:
        feed.close()
    feed.check()
    # A live stream may carry the duration of a file that was played into it. It has ended only if that came true.
    if not (known_length or math.isclose(demuxer.seconds, link.duration or math.inf, rel_tol=0.05, abs_tol=1)):
        raise SourceError("the other side closed the connection")


def _open(feed: Feed, link: Link, format: str | None) -> InputContainer:
    head = feed.peek(512)
    try:
        container = open_remote(feed, format, _QUICK_PROBE_SECONDS)
        if video_stream(container) is None and feed.rewind():
            # Servers send audio at once, but often hold the video back until its next keyframe.
            container.close()
            link.trouble = "data arrives, but it holds no video"
            container = open_remote(feed, format, link.first_patience)
            link.trouble = None
        return container
    except av.FFmpegError:
        feed.check()
        if not link.finite and (format or not head):
            raise SourceError("the connection ended before any video came") from None
        raise UnusableSourceError(why_not_video(head)) from None
