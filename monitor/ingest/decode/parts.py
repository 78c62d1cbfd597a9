"""A stream cut into parts wherever its tracks change, so that each part can be opened as a container of its own."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import av
from av.container import InputContainer

from monitor.errors import UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.cues.transport_stream import SpliceFinder
from monitor.ingest.decode.formats.duplicates import DuplicateFilter
from monitor.ingest.decode.formats.flv import FlvScanner
from monitor.ingest.decode.formats.mpegts import TransportStreamScanner, packet_size
from monitor.ingest.decode.formats.scanned import Scanned
from monitor.ingest.decode.packets import Demuxer, Item, audio_streams, video_stream
from monitor.ingest.decode.subtitle_streams import programme_captions
from monitor.ingest.notices import ProgrammeChosen, Trouble

HEAD_BYTES = 1024
"""Bytes at the start of a stream that are enough to tell its format."""
_READ_BYTES = 256 * 1024


class VideoContainer(NamedTuple):
    """An open container, the video stream to read from it, and the PIDs of that video's programme."""

    container: InputContainer
    video: av.VideoStream | None
    """None for a source that has sound and no video."""
    pids: set[int] | None
    splices: SpliceFinder | None = None

    def packets(self, demuxer: Demuxer) -> Iterator[Item]:
        items = demuxer.packets(self.container, self.video, self.pids)
        return self.splices.among(items, self.pids) if self.splices else items


class Scanner(Protocol):
    format: str

    def scan(self, data: bytes) -> Scanned:
        """Looks through the stream's next bytes for a change of tracks."""

    def restart(self) -> bytes:
        """Returns what a demuxer needs before it can begin at the last cut."""


def scanner_for(head: bytes, format: str | None, programme: int | None) -> Scanner | None:
    """The scanner that finds changes of tracks in this format. None if the format names all its tracks at the start."""
    size = packet_size(head)
    format = format or ("flv" if head.startswith(b"FLV\x01") else "mpegts" if size else None)
    if format == "mpegts":
        return TransportStreamScanner(size or 188, programme)
    return FlvScanner() if format == "flv" else None


class VideoChoice(NamedTuple):
    video: av.VideoStream | None
    pids: set[int] | None
    """The PIDs of the video's programme, if the source has programmes."""


def choose_video(container: InputContainer, scanner: Scanner | None, connection: Connection) -> VideoChoice:
    """Chooses the video to read. A connection keeps to the programme that it began with, while that is there."""
    if not isinstance(scanner, TransportStreamScanner):
        return VideoChoice(video_stream(container), None)
    programmes, wanted = scanner.programmes, connection.source.programme
    if wanted and programmes and wanted not in programmes:
        raise UnusableSourceError(f"there is no programme {wanted}, only {', '.join(map(str, sorted(programmes)))}")
    number = wanted or connection.facts.programme or 0
    video = video_stream(container, programmes.get(number, set() if wanted else None))
    if video and number not in programmes:
        number = next((number for number, pids in programmes.items() if video.id in pids), 0)
    scanner.programme = number or None
    connection.report(ProgrammeChosen(scanner.programme))
    scanner.opened = True
    return VideoChoice(video, programmes.get(number))


def sound_only(container: InputContainer, scanner: Scanner | None, connection: Connection) -> VideoContainer | None:
    """What to read of a container in which no video was found. None unless its sound is to be watched alone."""
    if not connection.takes_sound_only or (isinstance(scanner, FlvScanner) and scanner.promises_video):
        return None
    choices: list[set[int] | None] = [None]
    if isinstance(scanner, TransportStreamScanner) and (programmes := scanner.programmes):
        wanted = connection.source.programme
        choices = [pids for number, pids in programmes.items() if wanted in (None, number)]
    return next((VideoContainer(container, None, pids) for pids in choices if audio_streams(container, pids)), None)


class Parts:
    """A file-like object for FFmpeg that ends wherever the stream's tracks change, and then gives the next part."""

    def __init__(self, read: Callable[[int], bytes], scanner: Scanner) -> None:
        self.scanner = scanner
        self._read = (
            DuplicateFilter(scanner.size).reading(read) if isinstance(scanner, TransportStreamScanner) else read
        )
        self._splices = SpliceFinder()
        self._ready = self._unscanned = b""
        self._cut = self._ended = self._rescan = False

    def with_video(
        self, open_part: Callable[["Parts"], InputContainer], connection: Connection
    ) -> Iterator[VideoContainer]:
        while True:
            try:
                container = open_part(self)
            except av.FFmpegError:
                if not self._cut:
                    raise
            else:
                with container:
                    video, pids = choose_video(container, self.scanner, connection)
                    connection.takes_sound_only &= video is None
                    found = VideoContainer(container, video, pids, self._splices) if video else None
                    found = found or sound_only(container, self.scanner, connection)
                    if isinstance(self.scanner, TransportStreamScanner):
                        connection.report(programme_captions(container, pids, self.scanner))
                    connection.report(Trouble(None if found else "data arrives, but it holds no video"))
                    if found:
                        yield found
                        if not self._cut:
                            return
            if not self._next_part():
                return

    def read(self, size: int) -> bytes:
        while not (self._ready or self._cut or self._ended):
            more = b"" if self._rescan else self._read(_READ_BYTES)
            self._ended, self._rescan = not (more or self._rescan), False
            data = self._unscanned + more
            scanned, self._cut = (len(data), False) if self._ended else self.scanner.scan(data)
            self._ready, self._unscanned = data[:scanned], data[scanned:]
            if isinstance(self.scanner, TransportStreamScanner):
                self._splices.feed(self._ready, self.scanner)
        data, self._ready = self._ready[:size], self._ready[size:]
        return data

    def _next_part(self) -> bool:
        """Skips what is left of the current part. Returns False at the end of the stream."""
        while self.read(_READ_BYTES):
            pass
        self._ready, self._cut, self._rescan = self.scanner.restart(), False, True
        self._splices.begin_container(len(self._ready))
        return not self._ended
