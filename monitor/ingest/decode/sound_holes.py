"""Finds the holes in a sound track: time that passes between its packets, and that their samples do not fill."""

from monitor.media.stamps import Stamp

_MIN_SECONDS = 0.06
"""A shortfall counts once it adds up to this. A splice leaves less."""
_SLOW_CLOCK = 0.03
"""The share by which the samples may fall short of their timestamps, as those of a cheap camera do."""
_BUFFER_SECONDS = 1.0
"""The most sound that is kept in hand when packets are stamped too early."""
_LONG_SECONDS = 0.5


class SoundHoles:
    """Plays the packets as a player with a small buffer would, so that jitter in their timestamps leaves no holes."""

    def __init__(self) -> None:
        self._last: Stamp[float | None] | None = None
        self._shortfall = 0.0
        """Seconds by which the samples so far fail to reach the last packet's time. Negative for sound in hand."""
        self._video_seconds = 0.0
        """Seconds of pictures that have come since the last audio packet."""
        self._packet_seconds = 0.0
        self._jitters = False
        """A packet has been stamped well before the last one's end, which no loss explains."""

    def restart(self) -> None:
        """Reports that the next packet does not follow on from the last."""
        self._last = None

    def add_video(self, seconds: float) -> None:
        self._video_seconds += seconds

    def add_sound(self, seconds: float) -> None:
        """Reports how much sound the last packet held."""
        self._packet_seconds = seconds
        self._shortfall -= seconds * (1 + _SLOW_CLOCK)

    def before(self, stamp: Stamp[float | None]) -> float:
        """Takes each audio packet's stamp. Returns the seconds of the hole that the packet ends, or 0."""
        last, self._last = self._last, stamp
        video_seconds, self._video_seconds = self._video_seconds, 0.0
        if last is None or last.time is None or stamp.time is None:
            self._shortfall = -_BUFFER_SECONDS if self._jitters else 0.0
            return 0.0
        step = stamp.time - last.time
        if stamp.source_time is not None and last.source_time is not None:
            # The media time of a separate rendition is only as exact as its playlist.
            source_step = stamp.source_time - last.source_time
            step = source_step if 0 < source_step < step + _LONG_SECONDS else step
        if step < self._packet_seconds / 2 and not self._jitters:
            # Without a full buffer from now on, each packet that is later than any before it would be a hole.
            self._jitters, self._shortfall = True, -_BUFFER_SECONDS
        hole = self._shortfall = max(self._shortfall + step, -_BUFFER_SECONDS)
        if hole < _MIN_SECONDS:
            return 0.0
        self._shortfall = 0.0
        # With no pictures in it, a long leap is an outage of the whole stream, or a jump of the sound's clock.
        return hole if hole < _LONG_SECONDS or video_seconds > hole / 2 else 0.0
