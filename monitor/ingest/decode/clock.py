"""From a source's timestamps, which jump, wrap and go missing, to media time that only runs forwards."""

import math
from collections import deque

MAX_GAP = 10.0
"""Timestamps that leap further than this have jumped. A shorter leap is time in which there were no pictures."""
_ROUNDING = 1e-6


class PacketClock:
    """Joins the timestamps of video packets, taken in decoding order, into one continuous line. All in seconds."""

    def __init__(self) -> None:
        self.latest = 0.0
        """The highest time so far."""
        self.wrap = math.inf
        """The period after which the container's timestamps begin again."""
        self._offset: float | None = None
        self._started = self._stamped = False
        self._last_pts: float | None = None
        self._last_dts: float | None = None

    def restart(self) -> None:
        """The next timestamp has nothing to do with the last."""
        self._offset = self._last_pts = self._last_dts = None

    def place(self, pts: float | None, dts: float | None, keyframe: bool, step: float) -> tuple[float | None, bool]:
        """The packet's time, or None if it tells none; and whether the timestamps jumped. `step` is one picture."""
        following = self.latest + step if self._started else 0.0
        self._started = True
        if pts is None or pts == self._last_pts:
            self.latest = following
            return None, False
        last_dts, self._last_pts, self._last_dts = self._last_dts, pts, dts
        stamped, self._stamped = self._stamped, True
        time = self.near(pts)
        backwards = dts is not None and last_dts is not None and math.remainder(dts - last_dts, self.wrap) < 0
        # Other pictures may be shown before ones decoded earlier, but a keyframe never is.
        if time is None or backwards or (keyframe and time <= self.latest):
            self._offset = following - pts
            self.latest = following
            return following, stamped
        self.latest = max(self.latest, time)
        return time, False

    def near(self, stamp: float) -> float | None:
        """The time of a timestamp on the video's clock, unless it is far from the latest packet."""
        if self._offset is None:
            return None
        ahead = math.remainder(stamp + self._offset - self.latest, self.wrap)
        return self.latest + ahead if abs(ahead) <= MAX_GAP else None

    def lead(self, stamp: float) -> float | None:
        """How far a timestamp is ahead of the last video packet's, by whichever of its two is nearer."""
        known = (each for each in (self._last_pts, self._last_dts) if each is not None)
        return min((math.remainder(stamp - each, self.wrap) for each in known), key=abs, default=None)


class PictureClock:
    """Times decoded pictures from the first one, and learns the usual time between them."""

    def __init__(self, usual: float) -> None:
        self.usual = usual
        self.measured = False
        self.time = 0.0
        """Of the last picture."""
        self._origin: float | None = None
        self._intervals: deque[float] = deque(maxlen=30)
        self._count = 0

    def since_start(self, packet_time: float) -> float:
        return 0.0 if self._origin is None else packet_time - self._origin

    def place(self, packet_time: float | None, follows_on: bool) -> float:
        if self._origin is None:
            self._origin = packet_time or 0.0
        elif packet_time is None or packet_time - self._origin <= self.time + _ROUNDING:
            self.time += self.usual
        else:
            last, self.time = self.time, packet_time - self._origin
            if follows_on:
                self._learn(self.time - last)
        return self.time

    def _learn(self, interval: float) -> None:
        self._intervals.append(interval)
        self._count += 1
        if self._count % 15 == 0 or 3 <= self._count < 15:
            # The mean of those near the median ignores gaps, and evens out timestamps rounded to milliseconds.
            median = sorted(self._intervals)[(len(self._intervals) - 1) // 2]
            typical = [each for each in self._intervals if abs(each - median) <= median / 4]
            mean = sum(typical) / len(typical)
            if abs(mean - self.usual) > 0.001 / len(typical):
                self.usual = mean
            self.measured = True
