"""Decides from packet sizes when the light profile should decode every picture for a while.

A black or frozen picture costs an encoder almost nothing, so the packets between keyframes shrink. An encoder with
bits to spare goes on sharpening a frozen picture in some packets, so the lower quartile is watched beside the mean.
"""

import math

import av

from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.gops import Gop, GopBuffer
from monitor.ingest.settings import MEGABYTE

_BIN_SECONDS, _MAX_BIN_PACKETS = 0.5, 500
"""Packet sizes are judged in bins of this length."""
_USUAL_SECONDS = 4.0
"""The time constant of the moving average that gives the usual packet size."""
_COLLAPSED, _RECOVERED = 0.4, 0.7
"""Shares of the usual packet size: sizes have collapsed below the first, and have recovered above the second."""
_LOOK_BACK_SECONDS = 1.5
"""Full decoding starts at least this far back: one bin, plus the time that an encoder sharpens a stopped picture."""
_LOOK_AHEAD_SECONDS = 3.0
"""How long full decoding goes on after a fault is suspected."""
_MAX_HISTORY_SECONDS, _MAX_HISTORY_BYTES = 12.0, 32 * MEGABYTE
_SHARE_DECODED = 0.1
"""The largest share of a stream that is decoded on suspicion, so that the light profile stays cheap."""
_MAX_ALLOWANCE_SECONDS = 20.0
"""The most full decoding that a stream can save up."""
_FILLER_END = b"\xff\xff\xff\x80"


class _SizeTrend:
    """Follows one statistic of the packet sizes, such as their mean, from bin to bin."""

    def __init__(self) -> None:
        self.recovered = True
        """The size is back near what was usual before its last collapse."""
        self._usual = self._usual_before = 0.0
        self._low = False

    def collapses(self, size: float, seconds: float) -> bool:
        """Takes the size in bytes for a bin of that length. Returns whether a collapse begins with this bin."""
        collapses = not self._low and size < _COLLAPSED * self._usual
        if collapses:
            self._usual_before = self._usual
        self._low = collapses or (self._low and size < _RECOVERED * self._usual)
        self.recovered = not collapses and (self.recovered or size > _RECOVERED * self._usual_before)
        self._usual += (size - self._usual) * (seconds / _USUAL_SECONDS if self._usual else 1)
        return collapses


class Suspicion:
    """Watches the sizes of video packets, and keeps the latest packets so that they can be decoded afterwards."""

    def __init__(self) -> None:
        self.history: GopBuffer[Gop[VideoPacket]] = GopBuffer(_MAX_HISTORY_BYTES)
        """Consecutive packets from a recent keyframe up to now, or none."""
        self._now = self._bin_start = self._until = -math.inf
        self._sizes: list[int] = []
        self._mean, self._quartile = _SizeTrend(), _SizeTrend()
        self._raised_by_sizes = False
        """Full decoding began because packets shrank, not because of a decode error."""
        self._allowance = _MAX_ALLOWANCE_SECONDS
        """Seconds of video that may still be decoded on suspicion."""

    @property
    def raised(self) -> bool:
        """A fault is suspected, so every picture should be decoded."""
        return self._now < self._until

    def see(self, item: VideoPacket) -> None:
        """Takes each video packet, in decoding order."""
        self._now = max(self._now, item.time)
        self._keep(item)
        if not item.keyframe:
            self._sizes.append(picture_bytes(item.packet))
        if self._now - self._bin_start >= _BIN_SECONDS or len(self._sizes) >= _MAX_BIN_PACKETS:
            if self._sizes:
                self._judge(sorted(self._sizes), min(self._now - self._bin_start, _USUAL_SECONDS))
            self._bin_start, self._sizes = self._now, []

    def suspect(self) -> None:
        """Asks for the history and the next few seconds to be decoded, if the allowance covers them."""
        cost = _LOOK_AHEAD_SECONDS + self._history_seconds
        if not self.raised and cost <= self._allowance:
            self._until = self._now + _LOOK_AHEAD_SECONDS
            self._allowance -= cost

    @property
    def _history_seconds(self) -> float:
        return self._now - self.history.gops[0].start if self.history.gops else 0.0

    def _judge(self, sizes: list[int], seconds: float) -> None:
        """Raises or ends the suspicion, from one bin's packet sizes in rising order."""
        self._allowance = min(self._allowance + _SHARE_DECODED * seconds, _MAX_ALLOWANCE_SECONDS)
        mean_collapses = self._mean.collapses(sum(sizes) / len(sizes), seconds)
        quartile_collapses = self._quartile.collapses(sizes[len(sizes) // 4], seconds)
        if mean_collapses or quartile_collapses:
            self._raised_by_sizes |= not self.raised
            self.suspect()
        elif self._raised_by_sizes and (not self.raised or (self._mean.recovered and self._quartile.recovered)):
            self._allowance += max(self._until - self._now, 0)  # the unused seconds are given back
            self._until, self._raised_by_sizes = self._now, False

    def _keep(self, item: VideoPacket) -> None:
        history, gops = self.history, self.history.gops
        stamped = item.packet.pts is not None
        if self._history_seconds > _MAX_HISTORY_SECONDS or item.jumped or item.after_drop or not stamped:
            history.clear()
        if item.keyframe and stamped:
            history.begin(Gop(item.time, item.time))
        history.add(item, item.packet.size, item.time + item.step)
        history.drop_oldest_while(lambda _: len(gops) > 1 and gops[1].start <= self._now - _LOOK_BACK_SECONDS)


def picture_bytes(packet: av.Packet) -> int:
    """A packet's size without the filler that H.264 and HEVC encoders add to hold a constant bitrate."""
    data = memoryview(packet)
    return len(bytes(data[:-1]).rstrip(b"\xff")) if data[-4:] == _FILLER_END else len(data)
