"""A stream's latest packets, in whole GOPs, within a bound."""

import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from monitor.ingest.decode.packets import AudioPacket, Item, VideoPacket
from monitor.pipeline.clips.records import MARGIN_SECONDS

USUAL_SECONDS = 12.0
"""Kept of a healthy stream: the margin, and the time that it takes to notice trouble."""
MAX_LEAD_SECONDS = 60.0
"""Video from longer before the trouble says nothing of it."""
_HEADER = struct.Struct("d?")
_OVERHEAD_BYTES = 56  # of a bytes object, and its place in a list


@dataclass(frozen=True, slots=True)
class VideoFormat:
    codec: str
    extradata: bytes | None


@dataclass(frozen=True, slots=True)
class AudioFormat:
    codec: str
    extradata: bytes | None
    rate: int
    layout: str


@dataclass(slots=True)
class Gop:
    """A keyframe, and the video and audio that arrived between it and the next. Times are the packets' own."""

    connection: int
    video: VideoFormat
    start: float
    end: float
    epoch: float | None
    """The Unix time of packet time 0, once it is known."""
    picture_size: tuple[int, int]
    audio: AudioFormat | None = None
    packed: list[bytes] = field(default_factory=list)
    weight: int = 0

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @property
    def starts_at(self) -> float:
        return (self.epoch or 0.0) + self.start

    def packets(self) -> Iterator[tuple[float, bool, memoryview]]:
        """Each one's time, whether it is video, and its data."""
        for packed in self.packed:
            time, is_video = _HEADER.unpack_from(packed)
            yield time, is_video, memoryview(packed)[_HEADER.size :]


class PacketBuffer:
    """It copies each packet: PyAV's own would keep its whole container alive. Only one thread may add to it."""

    def __init__(self, max_bytes: int) -> None:
        self.gops: deque[Gop] = deque()
        self.weight = 0
        self.keep_from: float | None = None
        """The Unix time of trouble whose beginning must stay, if it fits."""
        self._max_bytes = max_bytes
        self._seconds = 0.0
        """Of all but the newest GOP."""
        self._open: Gop | None = None
        self._connection = 0
        self._origin: float | None = None
        self._epoch: float | None = None
        self._picture_size = (0, 0)
        self._sound_end = 0.0

    def reconnect(self) -> None:
        self._connection += 1
        self._open = self._origin = self._epoch = None

    def set_clock(self, first_picture_at: float, picture_size: tuple[int, int]) -> None:
        """Ties this connection's packets to the clock that alerts are told in. From any thread."""
        if (origin := self._origin) is None:
            return
        first = self._epoch is None
        self._epoch, self._picture_size = first_picture_at - origin, picture_size
        for gop in self.gops.copy() if first else ():
            if gop.connection == self._connection:
                gop.epoch, gop.picture_size = self._epoch, picture_size

    def add(self, item: Item) -> None:
        if isinstance(item, VideoPacket):
            if item.keyframe:
                self._begin_gop(item)
            if gop := self._open:
                gop.end = max(gop.end, item.time + item.step)
                self._keep(gop, _HEADER.pack(item.time, True) + item.packet)
        elif isinstance(item, AudioPacket) and (gop := self._open):
            if gop.audio is None:
                context = item.context
                gop.audio = AudioFormat(
                    context.codec.canonical_name, context.extradata, context.sample_rate, context.layout.name
                )
            time = self._follow_on(item, gop) if item.time is None else item.time
            self._keep(gop, _HEADER.pack(time, False) + item.packet)

    def between(self, began_at: float, until: float) -> list[Gop]:
        """From any thread. The margin is counted in video, so a stream that went down shows its last seconds."""
        chosen, lead = [], 0.0
        for gop in reversed(self.gops.copy()):
            if gop.epoch is None or gop.starts_at > until:
                continue
            if lead >= MARGIN_SECONDS or gop.starts_at + gop.seconds < began_at - MAX_LEAD_SECONDS:
                break
            chosen.append(gop)
            lead += min(max(began_at - gop.starts_at, 0.0), gop.seconds)
        return chosen[::-1]

    def _begin_gop(self, item: VideoPacket) -> None:
        if self._origin is None:
            self._origin = item.time
        if self.gops:
            self._seconds += self.gops[-1].seconds
        video = VideoFormat(item.track.codec, item.track.extradata)
        self._open = Gop(self._connection, video, item.time, item.time, self._epoch, self._picture_size)
        self.gops.append(self._open)

    def _follow_on(self, item: AudioPacket, gop: Gop) -> float:
        """Sound with no usable time is laid end to end, beside the video that it came with."""
        time = self._sound_end if abs(self._sound_end - gop.end) < 1 else gop.end
        self._sound_end = time + float((item.packet.duration or 0) * (item.packet.time_base or 0))
        return time

    def _keep(self, gop: Gop, packed: bytes) -> None:
        gop.packed.append(packed)
        weight = len(packed) + _OVERHEAD_BYTES
        gop.weight += weight
        self.weight += weight
        while self.gops and (self.weight > self._max_bytes or self._oldest_is_spare(gop)):
            oldest = self.gops.popleft()
            self.weight -= oldest.weight
            if oldest is gop:  # it alone is past the bound
                self._open, self._seconds = None, 0.0
            else:
                self._seconds -= oldest.seconds

    def _oldest_is_spare(self, newest: Gop) -> bool:
        oldest, keep_from = self.gops[0], self.keep_from
        if oldest is newest or self._seconds - oldest.seconds + newest.seconds < USUAL_SECONDS:
            return False
        return keep_from is None or oldest.starts_at + oldest.seconds < keep_from - MARGIN_SECONDS
