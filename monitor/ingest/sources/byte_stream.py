"""Bytes from the network, as a file for FFmpeg's demuxers."""

import math
import os
from collections.abc import Callable, Iterator

import av
from av.container import InputContainer

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Chunks, Connection, HungUpError
from monitor.ingest.decode.containers import NO_VIDEO, is_mp4, open_remote, stated_duration, why_not_video
from monitor.ingest.decode.drm import refuse_drm
from monitor.ingest.decode.packets import Demuxer, Item, VideoPacket, keeps_time, video_stream
from monitor.ingest.decode.parts import HEAD_BYTES, Parts, VideoContainer, scanner_for, sound_only
from monitor.ingest.notices import Opened
from monitor.ingest.settings import MEGABYTE
from monitor.ingest.sources.mjpeg import motion_jpeg_format, timed_by_arrival
from monitor.ingest.tracks.muxed import MuxedTracks

_NO_TIMESTAMPS = 0x80  # FFmpeg's AVFMT_NOTIMESTAMPS
_PROBE_SECONDS = 1.0
_LONGEST_FRAGMENT_SECONDS = 12.0
"""A fragment of MP4 holds its pictures and then its sound, and without seeking they are read in that order."""
_READ_THROUGH = MEGABYTE  # cheaper than a new request


class ByteStream:
    """Network bytes as a file for FFmpeg. A failed read ends the file, and check() raises its cause afterwards."""

    def __init__(self, chunks: Chunks, connection: Connection) -> None:
        self._chunks, self._connection = chunks, connection
        self._buffer = b""
        self._position = 0
        self._error: Exception | None = None
        self._size = 0
        self._chunks_from: Callable[[int], Chunks] | None = None

    def allow_seeking(self, size: int, chunks_from: Callable[[int], Chunks]) -> None:
        self._size, self._chunks_from = size, chunks_from

    def peek(self, size: int) -> bytes:
        while len(self._buffer) < size and (chunk := self._next_chunk()):
            self._buffer += chunk
        return self._buffer[:size]

    def read(self, size: int) -> bytes:
        data = self._buffer or self._next_chunk()
        data, self._buffer = data[:size], data[size:]
        self._position += len(data)
        return data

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
        self._connection.count_received(len(chunk))
        return chunk


def demux_bytes(
    stream: ByteStream, connection: Connection, format: str | None = None, known_length: bool = False
) -> Iterator[Item]:
    """Yields the packets in a stream of bytes. It ends without an error only at the end of a recording.

    A protocol that is always live gives its `format`. `known_length` says that the server stated the size of a file.
    """
    head, opened = stream.peek(HEAD_BYTES), False
    sound_may_trail = _LONGEST_FRAGMENT_SECONDS if is_mp4(head) and not stream.seekable() else 0.0
    demuxer = Demuxer(sound_may_trail, MuxedTracks(connection.sound_tracks))
    try:
        for part in _containers(stream, head, connection, format, known_length):
            if not opened:
                opened, always_live = True, format is not None or connection.was_live
                connection.report(_what_was_opened(part.container, known_length, always_live))
            items = part.packets(demuxer)
            if connection.finite:
                yield from items if known_length else _until_overrun(items, connection)
            if not connection.finite:
                is_jpeg = motion_jpeg_format(head) is not None
                yield from timed_by_arrival(items, connection.clock) if is_jpeg else in_batches(items, connection)
    except av.FFmpegError:
        stream.check()
        if opened:
            raise
        if not known_length and (format or not head):
            raise SourceError("the connection ended before any video came") from None
        raise UnusableSourceError(why_not_video(head)) from None
    finally:
        stream.close()
    stream.check()
    if not opened:  # a live stream's video may come back
        raise UnusableSourceError(NO_VIDEO) if known_length else SourceError(NO_VIDEO)
    # A live stream may carry the duration of a file that was played into it. It has ended only if that came true.
    if not (known_length or math.isclose(demuxer.seconds, connection.duration or math.inf, rel_tol=0.05, abs_tol=1)):
        raise HungUpError("the other side closed the connection")


def _what_was_opened(container: InputContainer, known_length: bool, always_live: bool) -> Opened:
    duration = None if always_live else stated_duration(container)
    timestamped = not container.format.flags & _NO_TIMESTAMPS
    return Opened("recording" if known_length or duration else "live", duration, timestamped)


def _until_overrun(items: Iterator[Item], connection: Connection) -> Iterator[Item]:
    """Yields packets until they pass the stated duration, and then reports the source as live, as fMP4 can be."""
    for item in items:
        yield item
        if keeps_time(item) and (item.time or 0) > 1.05 * (connection.duration or math.inf) + 1:
            connection.report(Opened("live"))
            return


def _containers(
    stream: ByteStream, head: bytes, connection: Connection, format: str | None, known_length: bool
) -> Iterator[VideoContainer]:
    if scanner := scanner_for(head, format, connection.source.programme):
        parts = Parts(stream.read, scanner)
        yield from parts.with_video(lambda part: open_remote(part, scanner.format, _PROBE_SECONDS), connection)
        return
    if is_mp4(head):
        refuse_drm(lambda at, size: stream.peek(min(at + size, MEGABYTE))[at:] if at < MEGABYTE else b"")
    if (jpeg := motion_jpeg_format(head)) and not (jpeg == "mjpeg" and known_length):  # or it is one photograph
        # Probed pictures would come late.
        container = open_remote(stream, jpeg, _PROBE_SECONDS, probesize="32", format_whitelist=jpeg)
    else:
        container = open_remote(stream, None, _PROBE_SECONDS)
    with container:
        if video := video_stream(container):
            yield VideoContainer(container, video, None)
        elif sound := sound_only(container, None, connection):
            yield sound
        elif stated_duration(container):  # a recording, whose video cannot come back
            stream.check()
            raise UnusableSourceError(NO_VIDEO)


_BLOCKED_SECONDS = 0.004
_NEAR_THE_EDGE_SECONDS = 0.1
_DRIFT = 0.02  # how fast the live edge may move away from us


def in_batches(items: Iterator[Item], connection: Connection) -> Iterator[Item]:
    """Yields live packets, and pauses to let more gather, but only at the live edge, or the server would drop some.

    A read that had to wait does not prove that we are at the edge, since a busy machine delays reads too. The
    timestamps must agree.
    """
    edge, last = math.inf, connection.clock.monotonic()
    for item in items:
        yield item
        if isinstance(item, VideoPacket):
            now = connection.clock.monotonic()
            lateness = now - item.time
            edge = min(edge + _DRIFT * (now - last), lateness)
            if now - last > _BLOCKED_SECONDS and lateness < edge + _NEAR_THE_EDGE_SECONDS:
                connection.wait(connection.gather_seconds)
                now = connection.clock.monotonic()
            last = now
