"""From a source's timestamps, which jump, wrap and go missing, to media time that only runs forwards."""

import math
from collections import deque
from typing import NamedTuple

MAX_GAP = 10.0
"""Timestamps that leap further than this have jumped. A shorter leap is time in which there were no pictures."""
MAX_REORDER = 17  # pictures
_MAX_DIP_SECONDS = 60.0
_MAX_STATED_GAP = 100.0
_ROUNDING = 1e-6


class PacketTime(NamedTuple):
    time: float | None
    """The packet's media time in seconds. None if it has no timestamp of its own."""
    jumped: bool
    """The source's timestamps jumped at this packet."""


class PacketClock:
    """Joins the timestamps of video packets, taken in decoding order, into one continuous line. All in seconds."""

    def __init__(self) -> None:
        self.latest = 0.0
        """The highest media time given to a packet so far, in seconds."""
        self.wrap = math.inf
        """Seconds after which the container's timestamps begin again at zero."""
        self.stated_seconds = 0.0
        """Seconds that an index or a manifest states for the part being read. A leap within that is no jump."""
        self._offset: float | None = None
        self._started = self._stamped = False
        self._last_pts: float | None = None
        self._last_dts: float | None = None
        self._last = self._latest_stamped = self._heard = self._heard_at_picture = 0.0
        self._dip: tuple[float, float] | None = None
        """The seconds by which the timestamps last fell back, and the media time at which they did."""

    def restart(self) -> None:
        """Forgets the source's timestamps, because the next one is unrelated to the last."""
        self._offset = self._last_pts = self._last_dts = self._dip = None

    def place(self, pts: float | None, dts: float | None, keyframe: bool, step: float) -> PacketTime:
        """Gives a video packet its media time. `step` is the seconds for which one picture is shown."""
        following = self.latest + step if self._started else 0.0
        if pts is None or pts == self._last_pts:
            # It follows the packet before it, as a picture's second field does, and not the latest one.
            self._last = self._last + step if self._started else 0.0
            self.latest, self._started = max(self.latest, self._last), True
            return PacketTime(None, jumped=False)
        time = self._near(pts)
        leap = 0.0 if time is None else time - following
        if dts is not None and self._last_dts is not None:
            leap = math.remainder(dts - self._last_dts, self.wrap) - step
            backwards = leap < -step
        else:
            backwards = leap < -MAX_REORDER * step
        # Other pictures may be shown before ones decoded earlier, but a keyframe never is.
        if time is None or backwards or (keyframe and time <= self._latest_stamped):
            self._dip = None if time is None else (-leap, following)
            # Within a GOP, a picture keeps its place among those that are decoded out of order.
            keeps_place = time is not None and not keyframe and abs(time - leap - following) < 1
            time, jumped = time - leap if time is not None and keeps_place else following, self._stamped
        elif jumped := self._returns(leap, step):
            time -= leap
        if jumped or not self._stamped:
            self._offset, self._heard = time - pts, 0.0
        self._started = self._stamped = True
        self._last_pts, self._last_dts, self._last, self._heard_at_picture = pts, dts, time, self._heard
        self.latest, self._latest_stamped = max(self.latest, time), max(self._latest_stamped, time)
        return PacketTime(time, jumped)

    def place_sound(self, stamp: float) -> float | None:
        """The media time of an audio timestamp, if it is near. Sound keeps time passing while no pictures come."""
        time = self._near(stamp)
        if time is not None:
            self._heard = time
        return time

    def _near(self, stamp: float) -> float | None:
        """The media time of a source's timestamp. None if it is too far from the latest packets to be trusted."""
        if self._offset is None:
            return None
        time = self.latest + math.remainder(stamp + self._offset - self.latest, self.wrap)
        gap = max(MAX_GAP, min(self.stated_seconds + 1, _MAX_STATED_GAP))
        return time if self.latest - MAX_GAP <= time <= max(self.latest, self._heard) + gap else None

    def _returns(self, leap: float, step: float) -> bool:
        """Whether a leap forwards only undoes a recent fall, and so leaves no hole."""
        if self._dip is None or leap < step / 2:
            return False
        depth, when = self._dip
        if self.latest - when > _MAX_DIP_SECONDS or abs(leap - depth) > min(depth / 2, MAX_REORDER * step):
            return False
        self._dip = None
        return True

    def lead(self, stamp: float) -> float | None:
        """Seconds by which an audio timestamp leads the last video packet's PTS or DTS, whichever is nearer."""
        if self._heard - self._heard_at_picture > 1:  # a hole in the video, so none is beside it
            return None
        known = (each for each in (self._last_pts, self._last_dts) if each is not None)
        return min((math.remainder(stamp - each, self.wrap) for each in known), key=abs, default=None)


class PictureClock:
    """Times decoded pictures from the first one, and learns the usual time between them."""

    def __init__(self, usual: float) -> None:
        self.usual = usual
        self.measured = False
        self.time = 0.0
        """The media time of the last picture, in seconds."""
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
