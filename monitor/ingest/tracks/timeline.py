"""Media time for a source that has sound and no picture."""

from collections.abc import Hashable
from typing import NamedTuple

_MAX_GAP_SECONDS = 10.0
_USUAL_PACKET_SECONDS = 0.024


class _LastPacket(NamedTuple):
    time: float
    timestamp: float | None
    seconds: float


class SoundTimeline:
    """Joins each track's timestamps into a line with no jumps. Any track keeps time passing when the others stop."""

    def __init__(self) -> None:
        self.latest = 0.0
        """The highest media time given to a packet so far, in seconds."""
        self._last: dict[Hashable, _LastPacket] = {}

    def place(self, track: Hashable, timestamp: float | None, seconds: float) -> float:
        """The media time of a track's next packet, which holds `seconds` of sound, or 0 if that is not stated."""
        last, time = self._last.get(track), self.latest
        if last and last.time > self.latest - _MAX_GAP_SECONDS:
            step = 0.0 if timestamp is None or last.timestamp is None else timestamp - last.timestamp
            time = last.time + (step if 0 < step <= _MAX_GAP_SECONDS else last.seconds)
        self._last[track] = _LastPacket(time, timestamp, seconds if 0 < seconds < 1 else _USUAL_PACKET_SECONDS)
        self.latest = max(self.latest, time)
        return time
