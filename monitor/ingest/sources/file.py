"""A local file."""

import os
import stat
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO

import av

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.containers import NO_VIDEO, NOT_VIDEO, is_mp4, open_container, stated_duration, why_not_video
from monitor.ingest.decode.drm import refuse_drm
from monitor.ingest.decode.packets import Demuxer, Item, video_stream
from monitor.ingest.decode.parts import HEAD_BYTES, Parts, VideoContainer, scanner_for, sound_only
from monitor.ingest.notices import Opened
from monitor.ingest.tracks.muxed import MuxedTracks

_TEXT_AS_VIDEO = ("tty", "bin", "xbin", "adf", "idf")
_OPTIONS = {"protocol_whitelist": "file,crypto", "pattern_type": "none"}


def file_packets(connection: Connection) -> Generator[Item, None, None]:
    path, demuxer, opened = Path(connection.source.url), Demuxer(tracks=MuxedTracks(connection.sound_tracks)), False
    with _regular_file(path) as file:
        head = file.read(HEAD_BYTES)
        try:
            for part in _containers(path, file, head, connection):
                opened = True
                yield from part.packets(demuxer)
        except av.FFmpegError:
            if opened:
                raise
            raise UnusableSourceError(why_not_video(head) if path.is_file() else NOT_VIDEO) from None
    if not opened:
        raise UnusableSourceError(NO_VIDEO)


def _regular_file(path: Path) -> BinaryIO:
    """Opens a file to look at its first bytes. A pipe gives an empty file, since only FFmpeg may take its bytes."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise UnusableSourceError("it is a directory, not a file")
        return (path if stat.S_ISREG(mode) else Path(os.devnull)).open("rb")
    except (FileNotFoundError, ValueError):
        raise SourceError("no such file") from None
    except OSError as error:
        raise SourceError(f"the file cannot be read: {error.strerror}") from None


def _containers(path: Path, file: BinaryIO, head: bytes, connection: Connection) -> Iterator[VideoContainer]:
    if is_mp4(head):
        refuse_drm(lambda at, size: os.pread(file.fileno(), size, at))
    # Without "file:", a name with a colon in it would be taken for a protocol.
    with open_container(f"file:{os.fspath(path)}", _OPTIONS) as container:
        if container.format.name in _TEXT_AS_VIDEO:
            raise UnusableSourceError(NOT_VIDEO)
        connection.report(Opened("recording", stated_duration(container)))
        scanner = scanner_for(head, container.format.name, connection.source.programme) if head else None
        if not scanner:
            if video := video_stream(container):
                yield VideoContainer(container, video, None)
            elif sound := sound_only(container, None, connection):
                yield sound
            return
    file.seek(0)
    parts = Parts(file.read, scanner)
    yield from parts.with_video(lambda part: open_container(part, _OPTIONS, format=scanner.format), connection)
