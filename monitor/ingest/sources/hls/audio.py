"""Audio that comes as a rendition of its own."""

import time
from collections import deque
from collections.abc import Iterator

from monitor.errors import SourceError
from monitor.ingest.decode.packets import AudioPacket, audio_stream
from monitor.ingest.sources.hls.playlist import Segment
from monitor.ingest.sources.hls.rendition import Rendition

_REST_SECONDS = 10  # after a failure, so that a hanging audio origin cannot hold up the video
_MAX_PACKETS = 20_000


class SeparateAudio:
    """Deals out as much audio as there is video. It serves only to hear silence, so it is aligned within a segment."""

    def __init__(self, rendition: Rendition) -> None:
        self._rendition = rendition
        self._segments: deque[Segment] = deque()
        self._position: int | None = None
        self._ended = False
        self._packets: deque[tuple[AudioPacket, float]] = deque(maxlen=_MAX_PACKETS)
        self._held = self._owed = 0.0
        self._rest_until = 0.0

    def stock(self, seconds: float, finite: bool) -> None:
        """Fetch enough for that much video, if it is there. No failure of the audio is the video's."""
        self._owed = 0.0
        if time.monotonic() < self._rest_until:
            return
        try:
            if not self._ended:
                self._refresh(finite)
            while self._segments and self._held < seconds + 0.5:
                self._load(self._segments.popleft())
        except SourceError:
            self._rest_until, self._position = time.monotonic() + _REST_SECONDS, None

    def release(self, seconds: float) -> Iterator[AudioPacket]:
        self._owed += seconds
        while self._packets and self._owed > 0:
            packet, duration = self._packets.popleft()
            self._owed -= duration
            self._held = self._held - duration if self._packets else 0.0
            yield packet

    def _refresh(self, finite: bool) -> None:
        playlist = self._rendition.playlist()
        self._ended = playlist.ended
        if not playlist.segments:
            return
        newest = playlist.segments[-1].sequence
        if self._position is None or newest < self._position - 2:
            self._position = -1 if finite else newest - 1
        wanted = [segment for segment in playlist.segments if segment.sequence > self._position]
        self._segments = deque([*self._segments, *wanted], maxlen=None if finite else 3)
        self._position = max(self._position, newest)

    def _load(self, segment: Segment) -> None:
        if segment.gap:
            return
        with self._rendition.opened(self._rendition.download(segment)) as container:
            if stream := audio_stream(container):
                context = stream.codec_context
                packets = [AudioPacket(packet, context, None) for packet in container.demux(stream) if packet.size]
                self._packets.extend((packet, segment.duration / len(packets)) for packet in packets)
                self._held += segment.duration if packets else 0
