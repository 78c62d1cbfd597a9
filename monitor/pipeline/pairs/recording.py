"""The last minute of a live stream, as compressed packets and thumbnails. Any part of it can be decoded again."""

import math
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, cast

import av
import numpy as np

from monitor.clock import Clock
from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.decode.video import PIXEL_LIMIT
from monitor.ingest.gops import Gop, GopBuffer
from monitor.media.events import Picture
from monitor.media.tracks import VideoTrack
from monitor.pipeline.pairs.alignment import SIDE, Thumbnails, shown_aspect, thumbnail
from monitor.pipeline.pairs.sound.spectrogram import Spectrogram

KEPT_SECONDS = 60.0
"""Seconds of video kept: enough for a delay of 30 s, an HLS segment, the pictures being lined up, and a GOP."""
KEPT_BYTES = 160_000_000
_MAX_PICTURES = 8000
_EPOCH_SECONDS = 20.0
"""The arrival times of the pictures in this many recent seconds give a recording's epoch."""


class Codec(NamedTuple):
    name: str
    extradata: bytes | None
    width: int
    height: int


class RecordedPacket(NamedTuple):
    """A copy of a video packet. `pts` is in ticks, and `time` in seconds."""

    data: bytes
    pts: int
    time: float
    keyframe: bool
    codec: Codec


class _Seen(NamedTuple):
    """A decoded picture: its media time, its timestamp in ticks, and its arrival on the monotonic clock."""

    time: float
    pts: int
    arrived: float
    thumbnail: np.ndarray


@dataclass(frozen=True)
class Excerpt:
    """A recording as it stood at one moment."""

    thumbnails: Thumbnails
    stamps: list[int]
    """For each thumbnail, the `pts` of its packet."""
    packets: list[RecordedPacket]
    epoch: float
    """The monotonic time of media time 0, judged by the recent picture that arrived with the least delay."""
    unbroken_since: float
    """The media time from which every picture was decoded."""

    def replay(self, first: int, last: int) -> Iterator[tuple[int, av.VideoFrame]]:
        """Decodes the pictures numbered `first` to `last` again. Yields none if their keyframe is no longer kept."""
        numbers = {self.stamps[number]: number for number in range(first, last + 1)}
        start, end = self.stamps[first], self.stamps[last]
        keyframes = [index for index, packet in enumerate(self.packets) if packet.keyframe and packet.pts <= start]
        for frame in _decode(self.packets[keyframes[-1] :], start) if keyframes else ():
            if frame.pts in numbers:
                yield numbers[frame.pts], frame
            if frame.pts is not None and frame.pts >= end:
                return


class Recording:
    """One connection's recent packets, thumbnails and sound. Its decoder thread adds them, and another reads them."""

    def __init__(self, clock: Clock) -> None:
        self.aspect: float | None = None
        """The picture's width over its height, once there is a picture."""
        self.history: GopBuffer[Gop[RecordedPacket]] = GopBuffer(KEPT_BYTES)
        self.sound = Spectrogram(KEPT_SECONDS)
        self.score: float | None = None
        """The stream's latest score, without what its size costs."""
        self.adverts_seen_at = -math.inf
        """Monotonic time at which the stream was last in an advert break."""
        self._clock = clock
        self._lock = threading.Lock()
        self._seen: deque[_Seen] = deque(maxlen=_MAX_PICTURES)
        self._unbroken_since = 0.0
        self._track: tuple[VideoTrack, Codec] | None = None

    def add_packet(self, item: VideoPacket) -> None:
        if (pts := item.packet.pts) is None:
            return
        if self._track is None or self._track[0] is not item.track:
            context = item.context
            self._track = item.track, Codec(context.name, item.track.extradata, context.width, context.height)
        # A copy, because the packet itself would keep its container alive.
        packet = RecordedPacket(bytes(item.packet), pts, item.time, item.keyframe, self._track[1])
        with self._lock:
            if item.keyframe:
                self.history.begin(Gop(item.time, item.time))
            self.history.add(packet, len(packet.data), item.time + item.step)
            self.history.drop_oldest_while(lambda oldest: oldest.end < item.time - KEPT_SECONDS)

    def add_picture(self, picture: Picture, reference_aspects: Sequence[float]) -> None:
        """`reference_aspects` are those of the stream's reference, of that one's reference, and so on."""
        self.sound.add_picture(picture)
        self.aspect = shown_aspect(picture.frame)
        small, pts = thumbnail(picture.frame, reference_aspects), picture.frame.pts
        arrival = picture.stamp.arrival if picture.stamp else None
        if arrival is None:  # a recording, which counts as arriving while it is played
            arrival = self._clock.monotonic()
        with self._lock:
            self._seen.append(_Seen(picture.time, -1 if pts is None else pts, arrival, small))
            if picture.after_gap:
                self._unbroken_since = picture.time
            while self._seen[0].time < picture.time - KEPT_SECONDS:
                self._seen.popleft()

    def excerpt(self) -> Excerpt | None:
        with self._lock:
            seen = list(self._seen)
            packets = [packet for gop in self.history.gops for packet in gop.packets]
        if not seen:
            return None
        pictures = np.array([each.thumbnail for each in seen]).reshape(-1, SIDE * SIDE)
        epoch = min(each.arrived - each.time for each in seen if each.time > seen[-1].time - _EPOCH_SECONDS)
        thumbnails = Thumbnails(np.array([each.time for each in seen]), pictures)
        return Excerpt(thumbnails, [each.pts for each in seen], packets, epoch, self._unbroken_since)


def _decode(packets: Sequence[RecordedPacket], wanted_from: int) -> Iterator[av.VideoFrame]:
    """Decodes packets from a keyframe on. Before the `pts` `wanted_from`, only reference frames are decoded."""
    for codec, run in groupby(packets, key=lambda packet: packet.codec):
        context = cast(av.VideoCodecContext, av.CodecContext.create(codec.name, "r"))
        context.extradata, context.width, context.height = codec.extradata, codec.width, codec.height
        context.thread_count, context.options = 1, dict(PIXEL_LIMIT)
        for kept in run:
            packet = av.Packet(len(kept.data))  # with the padding that decoders read into
            packet.update(kept.data)
            packet.pts = kept.pts
            context.skip_frame = "NONREF" if kept.pts < wanted_from else "DEFAULT"
            with suppress(av.FFmpegError):
                yield from context.decode(packet)
        with suppress(av.FFmpegError):
            yield from context.decode(None)
