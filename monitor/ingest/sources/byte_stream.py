"""Bytes from the network, as a file for FFmpeg's demuxers."""

import math
import os
import time
from collections.abc import Callable, Iterator

import av
from av.container import InputContainer

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Chunks, Connection
from monitor.ingest.decode.containers import NO_VIDEO, open_remote, stated_duration, why_not_video
from monitor.ingest.decode.packets import Demuxer, Item, VideoPacket, video_stream
from monitor.ingest.settings import MEGABYTE

_NO_TIMESTAMPS = 0x80  # FFmpeg's AVFMT_NOTIMESTAMPS
_QUICK_PROBE_SECONDS = 1.0
_MAX_REPLAY = 16 * MEGABYTE
_READ_THROUGH = MEGABYTE  # cheaper than a new request


class ByteStream:
    """A read never raises, since FFmpeg is the caller: it ends the file, and check() raises the cause afterwards."""

    def __init__(self, chunks: Chunks, connection: Connection) -> None:
        self._chunks, self._connection = chunks, connection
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
            if len(self._replay) > _MAX_REPLAY:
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
        if self._connection.closed.is_set():
            return b""
        try:
            chunk = next(self._chunks, b"")
        except Exception as error:
            self._error = self._error or error
            return b""
        self._connection.received_bytes += len(chunk)
        return chunk


def demux_bytes(stream: ByteStream, connection: Connection, format: str | None = None) -> Iterator[Item]:
    """Ends without an error only if the source is finite."""
    demuxer, known_length = Demuxer(), connection.finite
    try:
        with _open(stream, connection, format) as container:
            video = video_stream(container)
            connection.duration = None if format or connection.source_state.was_live else stated_duration(container)
            connection.finite = connection.finite or connection.duration is not None
            connection.timestamped = not container.format.flags & _NO_TIMESTAMPS
            if video is None:
                stream.check()
                # A live stream's video may come back.
                raise UnusableSourceError(NO_VIDEO) if connection.finite else SourceError(NO_VIDEO)
            stream.forget_start()
            items = demuxer.packets(container, video)
            yield from items if connection.finite else in_batches(items, connection)
    except av.FFmpegError:
        stream.check()
        raise
    finally:
        stream.close()
    stream.check()
    # A live stream may carry the duration of a file that was played into it. It has ended only if that came true.
    if not (known_length or math.isclose(demuxer.seconds, connection.duration or math.inf, rel_tol=0.05, abs_tol=1)):
        raise SourceError("the other side closed the connection")


def _open(stream: ByteStream, connection: Connection, format: str | None) -> InputContainer:
    head = stream.peek(512)
    try:
        container = open_remote(stream, format, _QUICK_PROBE_SECONDS)
        if video_stream(container) is None and stream.rewind():
            # Servers send audio at once, but often hold the video back until its next keyframe.
            container.close()
            connection.trouble = "data arrives, but it holds no video"
            container = open_remote(stream, format, connection.first_timeout)
            connection.trouble = None
        return container
    except av.FFmpegError:
        stream.check()
        if not connection.finite and (format or not head):
            raise SourceError("the connection ended before any video came") from None
        raise UnusableSourceError(why_not_video(head)) from None


_BLOCKED_SECONDS = 0.004
_NEAR_THE_EDGE_SECONDS = 0.1
_DRIFT = 0.02  # how fast the live edge may move away from us


def in_batches(items: Iterator[Item], connection: Connection) -> Iterator[Item]:
    """Pauses at the live edge, and only there: falling behind would make the server drop packets.

    A read that had to wait does not prove that we are at the edge, since a busy machine delays reads too. The
    timestamps must agree.
    """
    edge, last = math.inf, time.monotonic()
    for item in items:
        yield item
        if isinstance(item, VideoPacket):
            now = time.monotonic()
            lateness = now - item.time
            edge = min(edge + _DRIFT * (now - last), lateness)
            if now - last > _BLOCKED_SECONDS and lateness < edge + _NEAR_THE_EDGE_SECONDS:
                connection.closed.wait(connection.gather_seconds)
                now = time.monotonic()
            last = now
