"""The plain video decoder: it decodes whichever packets it is given, and puts their pictures on the media clock."""

import heapq
import math
import os
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import av
from av.codec.context import Flags2

from monitor.ingest.decode.clock import PictureClock
from monitor.ingest.decode.formats.intra_refresh import Healing
from monitor.ingest.decode.packets import TICKS, VideoPacket
from monitor.ingest.settings import PICTURE_PIXELS, check_picture_size
from monitor.media.stamps import Stamp
from monitor.media.tracks import VideoTrack

PIXEL_LIMIT = {"max_pixels": str(PICTURE_PIXELS * 21 // 20)}
"""FFmpeg's option that refuses oversized pictures. It has 5% to spare, because FFmpeg counts the padding too."""

_ONE_THREAD_PIXELS = 2048 * 1152  # frame threads cost CPU, memory and delay: only larger pictures need them
_MAX_PENDING = 256
_HIDDEN_PTS = -(2**62)  # by which a hidden packet's frame is known when it comes out of the decoder


class PictureTiming(NamedTuple):
    """Where a decoded picture belongs."""

    time: float
    """Media seconds from the connection's first picture."""
    after_gap: bool
    """The picture does not follow on from the last one."""
    damage: str | None
    """What went wrong in decoding this picture or the ones just before it, if anything."""
    stamp: Stamp[float] | None
    """The stamp of the picture's packet, if its timestamp tells which that was."""
    spared: int
    """How many frames just before it were left undecoded by `spare`."""


class VideoDecoder:
    """Decodes one connection's video. A packet that it was never given does not count as a lost picture."""

    def __init__(self) -> None:
        self.track: VideoTrack | None = None
        self.context: av.VideoCodecContext | None = None
        self.clock = PictureClock(1 / 25)
        self.pictures = 0
        """Pictures placed so far."""
        self.run_pictures = 0
        """Pictures placed since the last flush."""
        self.seeking = False
        """Decoding resumed at a packet that is not marked as a keyframe, and no intact picture has come since."""
        self.resuming = False
        """Decoding resumed within a track, and no picture has come since. Under intra refresh that takes seconds."""
        self._track_has_pictures = False
        self._healing: Healing | None = None
        """Set while HEVC is decoded with no keyframe before it. FFmpeg then calls every picture corrupt for good."""
        self._run_start = 0.0
        self._given_until = -math.inf
        """The media time up to which pictures were given before this run, if the run goes over them again."""
        self._jumps: list[int] = []
        """The timestamps, in ticks, of pending packets at which the source's clock jumped."""
        self._pending: list[int] = []
        """A heap of the timestamps, in ticks, that went into the decoder and have not come out."""
        self._stamps: dict[int, Stamp[float]] = {}
        """The stamp of each pending packet, by its timestamp in ticks."""
        self._spared: list[int] = []
        """A heap of the timestamps, in ticks, of spared frames that no picture has followed yet."""

    def open(self, first: VideoPacket) -> None:
        """Sets up the decoder for the track of this packet."""
        track = self.track = first.track
        self._track_has_pictures = False
        if not self.pictures:
            self.clock.usual = 1 / track.rate if track.rate else first.step
        context = self.context = first.context
        large = context.width * context.height > _ONE_THREAD_PIXELS
        context.thread_count = min(4, os.cpu_count() or 1) if large else 1
        context.thread_type = "AUTO"
        context.options = {**PIXEL_LIMIT, "export_side_data": "venc_params"}

    def flush(self, first: VideoPacket, *, replayed: bool) -> None:
        """Prepares to decode from `first` on. If it is `replayed`, pictures that were given already are unwanted."""
        first.context.flush_buffers()
        for earlier in first.lead_in:
            with suppress(av.FFmpegError):
                first.context.decode(av.Packet(earlier))
        self._pending.clear()
        self._stamps.clear()
        self._spared.clear()
        self.run_pictures = 0
        self.seeking = self.pictures > 0 and not first.keyframe
        self.resuming = self._track_has_pictures
        lacks_keyframe = first.track.codec == "hevc" and (first.refresh_point or not first.keyframe)
        self._set_healing(first.context, Healing(first.time) if lacks_keyframe else None)
        self._run_start = first.time
        self._given_until = self.clock.time if replayed else -math.inf

    def decode(self, item: VideoPacket) -> list[av.VideoFrame]:
        """The frames that this packet releases, in the order of showing. Raises FFmpegError for a bad packet."""
        context, pts = item.context, item.packet.pts
        if item.refresh_point and self._healing:
            self._healing.refresh_point(item.time)
        elif item.refresh_point:  # or, after a lost picture, FFmpeg would wait for ever for a keyframe
            self._set_healing(context, Healing(-math.inf))
        if pts is not None and len(self._pending) < _MAX_PENDING:
            heapq.heappush(self._pending, pts)
            self._stamps[pts] = item.stamp
            if item.jumped:
                self._jumps.append(pts)
        if item.hidden:
            item.packet.pts = _HIDDEN_PTS
        try:
            return context.decode(item.packet)
        except av.FFmpegError:
            check_picture_size(context.width, context.height)
            raise
        finally:
            item.packet.pts = pts

    def spare(self, item: VideoPacket) -> list[av.VideoFrame]:
        """As decode(), but the packet's own frame, which nothing may refer to, is left out.

        The decoder still reads its headers, because they may set parameters for later frames.
        """
        if item.packet.pts is not None and len(self._spared) < _MAX_PENDING:
            heapq.heappush(self._spared, item.packet.pts)
        item.context.skip_frame = "NONREF"
        try:
            return item.context.decode(item.packet)
        finally:
            item.context.skip_frame = "DEFAULT"

    def _set_healing(self, context: av.VideoCodecContext, healing: Healing | None) -> None:
        self._healing, show_all = healing, Flags2.show_all.value
        context.flags2 = context.flags2 | show_all if healing else context.flags2 & ~show_all

    def drain(self) -> list[av.VideoFrame]:
        """The frames that are held back for reordering. Flush before decoding more. Can raise FFmpegError."""
        return self.context.decode(None) if self.context else []

    def holds_next(self, count: int) -> bool:
        """Whether draining would give the next `count` pictures, with none missing between them."""
        if not 0 < count <= len(self._pending) or not self.run_pictures:
            return False
        times = [self.clock.time, *(self.clock.since_start(pts / TICKS) for pts in sorted(self._pending)[:count])]
        return all(0.75 < (later - earlier) / self.clock.usual < 1.25 for earlier, later in pairwise(times))

    def is_unwanted(self, frame: av.VideoFrame) -> bool:
        """Whether a frame is hidden, or begins a run and was given before or is corrupt only by where we started."""
        if frame.pts == _HIDDEN_PTS:
            return True
        if self.run_pictures:
            return False
        pts = frame.pts or 0
        if self._healing and not frame.key_frame:
            if frame.pts is not None and pts < (self._healing.whole_at - 1e-3) * TICKS:
                return True
        elif frame.is_corrupt and (self.seeking or pts < round(self._run_start * TICKS)):
            return True
        return self.clock.since_start(pts / TICKS) < self._given_until + 1e-3

    def place(self, frame: av.VideoFrame) -> PictureTiming:
        """Counts a decoded frame, and advances the media clock to it."""
        after_gap, passed_over, stamp, spared = self.run_pictures == 0, None, None, 0
        if (pts := frame.pts) is None:
            packet_time = self._run_start if after_gap else None
        else:
            packet_time, stamp = pts / TICKS, self._stamps.get(pts)
            while self._jumps and self._jumps[0] <= pts:
                after_gap = True
                del self._jumps[0]
            while self._pending and self._pending[0] <= pts:
                if (sent := heapq.heappop(self._pending)) < pts:
                    passed_over = sent
                self._stamps.pop(sent, None)
            while self._spared and self._spared[0] <= pts:
                spared += heapq.heappop(self._spared) < pts
        last = self.clock.time
        time = self.clock.place(packet_time, follows_on=not (after_gap or spared))
        self.pictures += 1
        self.run_pictures += 1
        self.seeking = self.resuming = False
        self._track_has_pictures = True
        if self._healing and frame.key_frame and self.context:
            self._set_healing(self.context, None)
        damage = None
        if frame.is_corrupt and not self._healing:
            damage = "a picture was decoded with errors"
        elif passed_over is not None and not after_gap and self._left_a_hole(passed_over, last, time):
            damage = "the decoder dropped damaged pictures"  # HEVC does so without an error
        return PictureTiming(time, after_gap, damage, stamp, spared)

    def _left_a_hole(self, pts: int, last: float, time: float) -> bool:
        """Whether a packet that gave no picture left a hole between two media times. A second field leaves none."""
        clock = self.clock
        whole_step = clock.since_start(pts / TICKS) - last > 0.75 * clock.usual
        return clock.measured and whole_step and time - last > 1.5 * clock.usual
