"""A stream's latest video and audio packets, from which the clips of its alerts are cut."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from monitor.ingest.decode.packets import AudioPacket, Item, VideoPacket
from monitor.ingest.gops import Gop, GopBuffer
from monitor.media.tracks import AudioTrack, VideoTrack
from monitor.pipeline.clips.parameter_sets import as_of_keyframe
from monitor.pipeline.clips.records import MARGIN_SECONDS

USUAL_SECONDS = 12.0
"""Seconds of video kept of a healthy stream: a clip's margin, plus the time that it takes to notice trouble."""
MAX_LEAD_SECONDS = 60.0
"""A clip holds no video from more than this long before the trouble began."""
_HEADER = struct.Struct("d?")
"""Stored before each packet's data: its time in seconds, and whether it is video."""
_OVERHEAD_BYTES = 56  # the memory that a bytes object and its place in a list take beside the data


class ClipPacket(NamedTuple):
    time: float
    """Seconds on the connection's packet clock."""
    is_video: bool
    data: memoryview


@dataclass(slots=True, kw_only=True)
class ClipGop(Gop[bytes]):
    """A GOP's video and audio packets, with what is needed to date them and to write them to a file."""

    connection: int
    """Counts the stream's connections. Packet times of different connections are unrelated."""
    video: VideoTrack
    epoch: float | None
    """The Unix time of packet time 0, once it is known."""
    picture_size: tuple[int, int]
    audio: AudioTrack | None = None

    @property
    def starts_at(self) -> float:
        """The keyframe's Unix time."""
        return (self.epoch or 0.0) + self.start

    @property
    def ends_at(self) -> float:
        """The Unix time at which the last picture ends."""
        return self.starts_at + self.seconds

    def unpacked(self) -> Iterator[ClipPacket]:
        """The packets, in the order in which they arrived."""
        for packed in self.packets:
            time, is_video = _HEADER.unpack_from(packed)
            yield ClipPacket(time, is_video, memoryview(packed)[_HEADER.size :])


class ClipBuffer:
    """Keeps a stream's latest packets, across reconnections. Only one thread may add to it.

    It stores copies, because a PyAV packet would keep its whole container alive.
    """

    def __init__(self, max_bytes: int) -> None:
        self.history: GopBuffer[ClipGop] = GopBuffer(max_bytes)
        self.keep_from: float | None = None
        """The Unix time at which some trouble began. Video from then on is kept, as far as it fits."""
        self._connection = 0
        self._first_keyframe: float | None = None
        """The packet time of this connection's first keyframe."""
        self._epoch: float | None = None
        self._picture_size = (0, 0)
        self._sound_end = 0.0
        self._opened_as: VideoTrack | None = None
        self._coded_as: VideoTrack | None = None
        """The video track as its container was opened with, and with the latest parameter sets from its packets."""

    def reconnect(self) -> None:
        """Reports that the next packets come from a new connection."""
        self._connection += 1
        self._first_keyframe = self._epoch = None
        self.history.close_gop()

    def set_clock(self, first_picture_at: float, picture_size: tuple[int, int]) -> None:
        """Dates this connection's packets, from the Unix time of its first picture. Any thread may call it."""
        if (first_keyframe := self._first_keyframe) is None:
            return
        was_undated = self._epoch is None
        self._epoch, self._picture_size = first_picture_at - first_keyframe, picture_size
        for gop in self.history.gops.copy() if was_undated else ():
            if gop.connection == self._connection:
                gop.epoch, gop.picture_size = self._epoch, picture_size

    def add(self, item: Item) -> None:
        """Takes each packet, in the order of arrival."""
        if isinstance(item, VideoPacket):
            if item.keyframe:
                self._begin_gop(item)
            self._keep(_HEADER.pack(item.time, True) + item.packet, end=item.time + item.step)
        elif isinstance(item, AudioPacket) and (gop := self.history.open):
            if gop.audio is None:
                gop.audio = item.track
            time = self._guess_sound_time(item, gop) if item.time is None else item.time
            self._keep(_HEADER.pack(time, False) + item.packet)

    def between(self, began_at: float, until: float) -> list[ClipGop]:
        """The GOPs from a margin before `began_at` up to `until`, both in Unix time. Any thread may call it.

        The margin is counted in seconds of video, so a stream that went down shows its last seconds.
        """
        chosen, lead = [], 0.0
        for gop in reversed(self.history.gops.copy()):
            if gop.epoch is None or gop.starts_at > until:
                continue
            if lead >= MARGIN_SECONDS or gop.ends_at < began_at - MAX_LEAD_SECONDS:
                break
            chosen.append(gop)
            lead += min(max(began_at - gop.starts_at, 0.0), gop.seconds)
        return chosen[::-1]

    def _begin_gop(self, item: VideoPacket) -> None:
        if self._first_keyframe is None:
            self._first_keyframe = item.time
        known = self._coded_as if self._coded_as and item.track is self._opened_as else item.track
        self._opened_as, self._coded_as = item.track, as_of_keyframe(known, memoryview(item.packet))
        gop = ClipGop(
            start=item.time,
            end=item.time,
            connection=self._connection,
            video=self._coded_as,
            epoch=self._epoch,
            picture_size=self._picture_size,
        )
        self.history.begin(gop)

    def _guess_sound_time(self, item: AudioPacket, gop: ClipGop) -> float:
        """A packet time for audio that has none: straight after the last audio, unless that is far from the video."""
        time = self._sound_end if abs(self._sound_end - gop.end) < 1 else gop.end
        self._sound_end = time + float((item.packet.duration or 0) * (item.packet.time_base or 0))
        return time

    def _keep(self, packed: bytes, end: float | None = None) -> None:
        self.history.add(packed, len(packed) + _OVERHEAD_BYTES, end)
        self.history.drop_oldest_while(self._is_unwanted)

    def _is_unwanted(self, oldest: ClipGop) -> bool:
        """Whether enough video is left without the oldest GOP, and no clip is going to need it."""
        keep_from = self.keep_from
        if self.history.seconds - oldest.seconds < USUAL_SECONDS:
            return False
        return keep_from is None or oldest.ends_at < keep_from - MARGIN_SECONDS
