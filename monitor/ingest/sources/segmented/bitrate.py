"""The bitrate that a rendition's segments have needed in the last minute, as its kind of manifest defines that."""

from collections import deque

_WINDOW_SECONDS = 60
_MAX_SEGMENTS = 300


class PeakBitrate:
    def __init__(self) -> None:
        self._segments: deque[tuple[int, float]] = deque(maxlen=_MAX_SEGMENTS)
        """The bytes and the seconds of each segment, newest first."""
        self._rates: deque[tuple[float, float]] = deque(maxlen=_MAX_SEGMENTS)
        self._seconds = 0.0

    def add(
        self, size: int, duration: float, target_duration: float, buffer_seconds: float | None = None
    ) -> float | None:
        """Adds a segment, and returns the peak in bits a second. `buffer_seconds` is DASH's minBufferTime."""
        self._segments.appendleft((size, duration))
        self._seconds += duration
        if buffer_seconds is None:
            rate = self._segment_rate(target_duration)
        else:
            rate = self._link_rate(buffer_seconds, target_duration)
        if rate is not None:
            self._rates.append((self._seconds, rate))
        return max((rate for at, rate in self._rates if at > self._seconds - _WINDOW_SECONDS), default=None)

    def _segment_rate(self, target_duration: float) -> float | None:
        """The newest segment's bitrate (RFC 8216 4.1). One under half the target duration joins those before it."""
        bits = seconds = 0.0
        for size, duration in self._segments:
            bits, seconds = bits + 8 * size, seconds + duration
            if seconds >= target_duration / 2:
                return bits / seconds
        return None

    def _link_rate(self, buffer_seconds: float, target_duration: float) -> float | None:
        """The slowest link that brings the newest segment in time, wherever a player began (DASH 5.3.5.2)."""
        rates = []
        bits = seconds = 0.0
        for size, duration in self._segments:
            bits, seconds = bits + 8 * size, seconds + duration
            if buffer_seconds + seconds >= target_duration / 2:
                rates.append(bits / (buffer_seconds + seconds))
            if seconds >= _WINDOW_SECONDS:
                break
        return max(rates, default=None)
