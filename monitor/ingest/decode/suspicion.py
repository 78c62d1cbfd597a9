"""When the light profile should decode every picture for a while. Packets' sizes are free, and tell much.

A black or frozen picture costs an encoder almost nothing, so the packets between keyframes shrink.
"""

import math
from collections import deque

import av

from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.settings import MEGABYTE

_BIN_SECONDS = 0.5
_USUAL_SECONDS = 4.0
"""How quickly the usual size follows the programme."""
_COLLAPSED, _RECOVERED = 0.3, 0.6
"""Times the usual size."""
_LOOK_BACK_SECONDS = 1.5
"""The bin in which the sizes fell, and the time that an encoder goes on sharpening a picture that has stopped."""
_LOOK_AHEAD_SECONDS = 3.0
_MAX_KEPT_SECONDS, _MAX_KEPT_BYTES = 12.0, 32 * MEGABYTE
_SHARE_DECODED, _MAX_SAVED_SECONDS = 0.1, 20.0
"""However suspect a stream is, no more than this share of it is decoded for that, so that light stays light."""
_FILLER_END = b"\xff\xff\xff\x80"


class Suspicion:
    """Is shown each video packet of one track, and keeps those that lead up to the present."""

    def __init__(self) -> None:
        self.kept: deque[VideoPacket] = deque()
        """From a keyframe on, or empty."""
        self._keyframes: deque[float] = deque()
        self._kept_bytes = 0
        self._now = self._bin_start = self._until = -math.inf
        self._bin_bytes = self._bin_packets = 0
        self._usual = self._usual_before = 0.0
        self._collapsed = False
        self._allowance = _MAX_SAVED_SECONDS

    @property
    def raised(self) -> bool:
        return self._now < self._until

    def see(self, item: VideoPacket) -> None:
        self._now = max(self._now, item.time)
        self._keep(item)
        if not item.keyframe:
            self._bin_bytes += _picture_bytes(item.packet)
            self._bin_packets += 1
        if self._now - self._bin_start >= _BIN_SECONDS:
            if self._bin_packets:
                self._judge(self._bin_bytes / self._bin_packets, min(self._now - self._bin_start, _USUAL_SECONDS))
            self._bin_start, self._bin_bytes, self._bin_packets = self._now, 0, 0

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

    def _judge(self, size: float, seconds: float) -> None:
        self._allowance = min(self._allowance + _SHARE_DECODED * seconds, _MAX_SAVED_SECONDS)
        if not self._collapsed and size < _COLLAPSED * self._usual:
            self._collapsed, self._usual_before = True, self._usual
            self.suspect()
        elif self._collapsed and size > _RECOVERED * self._usual:
            self._collapsed = False
            if self.raised and size > _RECOVERED * self._usual_before:  # it is over already
                self._allowance += self._until - self._now
                self._until = self._now
        self._usual += (size - self._usual) * (seconds / _USUAL_SECONDS if self._usual else 1)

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
