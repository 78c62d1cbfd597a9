"""A local file."""

import os
import stat
from collections.abc import Generator
from pathlib import Path

import av
from av.container import InputContainer

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.containers import NO_VIDEO, NOT_VIDEO, open_container, stated_duration, why_not_video
from monitor.ingest.decode.packets import Demuxer, Item, video_stream

_TEXT_AS_VIDEO = ("tty", "bin", "xbin", "adf", "idf")


def file_packets(connection: Connection) -> Generator[Item, None, None]:
    connection.finite = True
    with _open_file(Path(connection.source.url)) as container:
        video = video_stream(container)
        if container.format.name in _TEXT_AS_VIDEO:
            raise UnusableSourceError(NOT_VIDEO)
        if video is None:
            raise UnusableSourceError(NO_VIDEO)
        connection.duration = stated_duration(container)
        yield from Demuxer().packets(container, video)


def _open_file(path: Path) -> InputContainer:
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise UnusableSourceError("it is a directory, not a file")
        head = None
        if stat.S_ISREG(mode):  # reading from a pipe would take the bytes away
            with path.open("rb") as file:
                head = file.read(1024)
    except (FileNotFoundError, ValueError):
        raise SourceError("no such file") from None
    except OSError as error:
        raise SourceError(f"the file cannot be read: {error.strerror}") from None
    try:
        # Without "file:", a name with a colon in it would be taken for a protocol.
        return open_container(f"file:{os.fspath(path)}", {"protocol_whitelist": "file,crypto", "pattern_type": "none"})
    except av.FFmpegError:
        raise UnusableSourceError(NOT_VIDEO if head is None else why_not_video(head)) from None
