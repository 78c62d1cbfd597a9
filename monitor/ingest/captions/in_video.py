"""CEA-608 and CEA-708 in a stream's video packets."""

import heapq
import itertools
import re
from collections.abc import Callable

from monitor.ingest.captions.formats.cc_data import CODECS, cc_data, length_size
from monitor.ingest.captions.formats.cea608 import Cea608Field
from monitor.ingest.captions.formats.cea708 import Cea708Channel
from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.media.captions import CaptionData
from monitor.media.tracks import VideoTrack

_REORDERED_PICTURES = 17
_VALID, _TYPE = 0x04, 0x03
_DTVCC_START = 3
_INVALID_TYPES = re.escape(bytes(byte for byte in range(256) if not byte & _VALID))
_CEA608_TYPES = re.escape(bytes(byte for byte in range(256) if byte & _TYPE < 2))
_ONLY_PADDING = re.compile(rb"(?:[%b]..|[%b][\0\x80]{2})*+" % (_INVALID_TYPES, _CEA608_TYPES), re.DOTALL)


class VideoCaptions:
    """Takes video packets in decoding order, and reads their captions in the order of display."""

    def __init__(self, on_data: Callable[[CaptionData, float], None], on_damage: Callable[[], None]) -> None:
        """`on_data` is given each finding and the media time of its picture."""
        self._on_data, self._on_damage = on_data, on_damage
        self._fields = (Cea608Field(1), Cea608Field(2))
        self._channel = Cea708Channel()
        self._track: VideoTrack | None = None
        self._length_bytes = 0
        self._waiting: list[tuple[float, int, bytes]] = []
        """A heap of the triplets of recent pictures, each after its media time and its place in decoding order."""
        self._places = itertools.count()

    def add(self, packet: memoryview, track: VideoTrack, time: float, step: float) -> None:
        """`step` is the seconds for which one picture is shown."""
        if track.codec not in CODECS:
            return
        if track is not self._track:
            self._track, self._length_bytes = track, length_size(track.codec, track.extradata)
        try:
            triplets = cc_data(track.codec, self._length_bytes, packet)
        except DamagedCaptionError:
            self._on_damage()
            return
        if triplets and not _ONLY_PADDING.fullmatch(triplets):
            heapq.heappush(self._waiting, (time, next(self._places), triplets))
        settled = time - _REORDERED_PICTURES * step
        while self._waiting and (self._waiting[0][0] < settled or len(self._waiting) > 2 * _REORDERED_PICTURES):
            self._read_oldest()

    def flush(self) -> None:
        while self._waiting:
            self._read_oldest()

    def _read_oldest(self) -> None:
        time, _, triplets = heapq.heappop(self._waiting)
        for flags, first, second in zip(triplets[::3], triplets[1::3], triplets[2::3], strict=True):
            if not flags & _VALID:
                continue
            kind = flags & _TYPE
            try:
                if kind >= len(self._fields):
                    for data in self._channel.read(kind == _DTVCC_START, first, second):
                        self._on_data(data, time)
                elif found := self._fields[kind].read(first, second):
                    self._on_data(found, time)
            except DamagedCaptionError:
                self._on_damage()
