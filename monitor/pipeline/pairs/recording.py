"""The last minute of a live stream, as compressed packets and thumbnails. Any part of it can be decoded again."""

import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, cast

import av
import numpy as np

from monitor.ingest.decode.decoder import PIXEL_LIMIT
from monitor.ingest.decode.packets import Track, VideoPacket
from monitor.ingest.events import Picture
from monitor.pipeline.pairs.alignment import SIDE, Thumbnails, shown_aspect, thumbnail

KEPT_SECONDS = 60.0
"""A delay of 30 s, plus an HLS burst, plus the pictures that are lined up, plus the way back to a keyframe."""
KEPT_BYTES = 160_000_000
_MAX_PICTURES = 8000
_EDGE_SECONDS = 20.0


class Codec(NamedTuple):
    name: str
    extradata: bytes | None
    width: int
    height: int


class Packet(NamedTuple):
    data: bytes
    pts: int
    time: float
    keyframe: bool
    codec: Codec


class _Seen(NamedTuple):
    time: float
    pts: int
    arrived: float
    thumbnail: np.ndarray


@dataclass(frozen=True)
class Excerpt:
    """A recording as it stood at one moment."""

    thumbnails: Thumbnails
    stamps: list[int]
    """Each thumbnail's timestamp among the packets."""
    packets: list[Packet]
    epoch: float
    """When the connection's first picture would have arrived, to judge by the most punctual of the recent ones."""
    unbroken_since: float
    """Before this, we may have left pictures undecoded."""

    def replay(self, first: int, last: int) -> Iterator[tuple[int, av.VideoFrame]]:
        """The pictures of these thumbnails, by number. None of them, if their keyframe is no longer kept."""
        numbers = {self.stamps[number]: number for number in range(first, last + 1)}
        start, end = self.stamps[first], self.stamps[last]
        keyframes = [index for index, packet in enumerate(self.packets) if packet.keyframe and packet.pts <= start]
        for frame in _decode(self.packets[keyframes[-1] :], start) if keyframes else ():
            if frame.pts in numbers:
                yield numbers[frame.pts], frame
            if frame.pts is not None and frame.pts >= end:
                return


class Recording:
    """Of one connection. Its decoder thread adds to it, and another thread takes excerpts."""

    def __init__(self) -> None:
        self.aspect: float | None = None
        self._lock = threading.Lock()
        self._packets: deque[Packet] = deque()
        self._seen: deque[_Seen] = deque(maxlen=_MAX_PICTURES)
        self._bytes = 0
        self._unbroken_since = 0.0
        self._track: tuple[Track, Codec] | None = None

    def add_packet(self, item: VideoPacket) -> None:
        if (pts := item.packet.pts) is None:
            return
        if self._track is None or self._track[0] is not item.track:
            context = item.track.context
            self._track = item.track, Codec(context.name, item.track.extradata, context.width, context.height)
        # A copy, because the packet itself would keep its container alive.
        packet = Packet(bytes(item.packet), pts, item.time, item.keyframe, self._track[1])
        with self._lock:
            self._packets.append(packet)
            self._bytes += len(packet.data)
            while self._packets and (self._bytes > KEPT_BYTES or self._packets[0].time < item.time - KEPT_SECONDS):
                self._bytes -= len(self._packets.popleft().data)

    def add_picture(self, picture: Picture, reference_aspect: float | None) -> None:
        self.aspect = shown_aspect(picture.frame)
        small, pts = thumbnail(picture.frame, reference_aspect), picture.frame.pts
        with self._lock:
            self._seen.append(_Seen(picture.time, -1 if pts is None else pts, time.monotonic(), small))
            if picture.after_gap:
                self._unbroken_since = picture.time
            while self._seen[0].time < picture.time - KEPT_SECONDS:
                self._seen.popleft()

    def excerpt(self) -> Excerpt | None:
        with self._lock:
            seen, packets = list(self._seen), list(self._packets)
        if not seen:
            return None
        pictures = np.array([each.thumbnail for each in seen]).reshape(-1, SIDE * SIDE)
        epoch = min(each.arrived - each.time for each in seen if each.time > seen[-1].time - _EDGE_SECONDS)
        thumbnails = Thumbnails(np.array([each.time for each in seen]), pictures)
        return Excerpt(thumbnails, [each.pts for each in seen], packets, epoch, self._unbroken_since)


def _decode(packets: Sequence[Packet], wanted_from: int) -> Iterator[av.VideoFrame]:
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
