"""The peak segment bitrate of RFC 8216 4.1, over the last minute."""

from collections import deque

_WINDOW_SECONDS = 60
_MAX_SEGMENTS = 300


class PeakBitrate:
    def __init__(self) -> None:
        self._segments: deque[tuple[int, float]] = deque(maxlen=_MAX_SEGMENTS)
        self._rates: deque[tuple[float, float]] = deque(maxlen=_MAX_SEGMENTS)
        self._seconds = 0.0

    def add(self, size: int, duration: float, target_duration: float) -> float | None:
        """Adds a segment, and returns the peak bits a second.

        One under half the target duration joins those before it.
        """
        self._segments.appendleft((size, duration))
        self._seconds += duration
        bits = seconds = 0.0
        for each_size, each_duration in self._segments:
            bits, seconds = bits + 8 * each_size, seconds + each_duration
            if seconds >= target_duration / 2:
                self._rates.append((self._seconds, bits / seconds))
                break
        return max((rate for at, rate in self._rates if at > self._seconds - _WINDOW_SECONDS), default=None)
