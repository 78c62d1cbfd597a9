"""When the light profile should decode every picture for a while. Packets' sizes are free, and tell much.

A black or frozen picture costs an encoder almost nothing, so the packets between keyframes shrink. An encoder
with bits to spare goes on sharpening a frozen picture in some of them, so the small ones are watched too.
"""

import math
from collections import deque

import av

from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.settings import MEGABYTE

_BIN_SECONDS, _MAX_BIN_PACKETS = 0.5, 500
_USUAL_SECONDS = 4.0
"""How quickly the usual size follows the programme."""
_COLLAPSED, _RECOVERED = 0.4, 0.7
"""Times the usual size."""
_LOOK_BACK_SECONDS = 1.5
"""The bin in which the sizes fell, and the time that an encoder goes on sharpening a picture that has stopped."""
_LOOK_AHEAD_SECONDS = 3.0
_MAX_KEPT_SECONDS, _MAX_KEPT_BYTES = 12.0, 32 * MEGABYTE
_SHARE_DECODED, _MAX_SAVED_SECONDS = 0.1, 20.0
"""However suspect a stream is, no more than this share of it is decoded for that, so that light stays light."""
_FILLER_END = b"\xff\xff\xff\x80"


class _Level:
    """Follows one statistic of the packets' sizes."""

    def __init__(self) -> None:
        self.recovered = True
        """It is near what was usual before it last fell."""
        self._usual = self._usual_before = 0.0
        self._low = False

    def falls(self, size: float, seconds: float) -> bool:
        """Whether it collapses with this bin."""
        falls = not self._low and size < _COLLAPSED * self._usual
        if falls:
            self._usual_before = self._usual
        self._low = falls or (self._low and size < _RECOVERED * self._usual)
        self.recovered = not falls and (self.recovered or size > _RECOVERED * self._usual_before)
        self._usual += (size - self._usual) * (seconds / _USUAL_SECONDS if self._usual else 1)
        return falls


class Suspicion:
    """Is shown each video packet of one track, and keeps those that lead up to the present."""

    def __init__(self) -> None:
        self.kept: deque[VideoPacket] = deque()
        """From a keyframe on, or empty."""
        self._keyframes: deque[float] = deque()
        self._kept_bytes = 0
        self._now = self._bin_start = self._until = -math.inf
        self._sizes: list[int] = []
        self._mean, self._quartile = _Level(), _Level()
        self._for_sizes = False
        """It was they that raised it, and not damage."""
        self._allowance = _MAX_SAVED_SECONDS

    @property
    def raised(self) -> bool:
        return self._now < self._until

    def see(self, item: VideoPacket) -> None:
        self._now = max(self._now, item.time)
        self._keep(item)
        if not item.keyframe:
            self._sizes.append(_picture_bytes(item.packet))
        if self._now - self._bin_start >= _BIN_SECONDS or len(self._sizes) >= _MAX_BIN_PACKETS:
            if self._sizes:
                self._judge(sorted(self._sizes), min(self._now - self._bin_start, _USUAL_SECONDS))
            self._bin_start, self._sizes = self._now, []

    def suspect(self) -> None:
        """Pictures are wanted from a little before now, if the allowance has room."""
        cost = _LOOK_AHEAD_SECONDS + (self._now - self.kept[0].time if self.kept else 0)
        if not self.raised and cost <= self._allowance:
            self._until, self._allowance = self._now + _LOOK_AHEAD_SECONDS, self._allowance - cost

    def forget_packets(self) -> None:
        """What comes next does not follow on from them."""
        self.kept.clear()
        self._keyframes.clear()
        self._kept_bytes = 0

    def _judge(self, sizes: list[int], seconds: float) -> None:
        self._allowance = min(self._allowance + _SHARE_DECODED * seconds, _MAX_SAVED_SECONDS)
        if self._mean.falls(sum(sizes) / len(sizes), seconds) | self._quartile.falls(sizes[len(sizes) // 4], seconds):
            self._for_sizes |= not self.raised
            self.suspect()
        elif self._for_sizes and (not self.raised or (self._mean.recovered and self._quartile.recovered)):
            self._allowance += max(self._until - self._now, 0)  # it is over already
            self._until, self._for_sizes = self._now, False

    def _keep(self, item: VideoPacket) -> None:
        too_long = self.kept and self._now - self.kept[0].time > _MAX_KEPT_SECONDS
        if too_long or self._kept_bytes > _MAX_KEPT_BYTES or item.jumped or item.after_drop or item.packet.pts is None:
            self.forget_packets()
        if item.keyframe and item.packet.pts is not None:
            self._keyframes.append(item.time)
        if self._keyframes:
            self.kept.append(item)
            self._kept_bytes += item.packet.size
        if len(self._keyframes) > 1 and self._keyframes[1] <= self._now - _LOOK_BACK_SECONDS:
            self._keyframes.popleft()
            while not (self.kept[0].keyframe and self.kept[0].time >= self._keyframes[0]):
                self._kept_bytes -= self.kept.popleft().packet.size


def _picture_bytes(packet: av.Packet) -> int:
    """Without the filler that holds a constant bitrate in H.264 and HEVC."""
    data = memoryview(packet)
    return len(bytes(data[:-1]).rstrip(b"\xff")) if data[-4:] == _FILLER_END else len(data)
