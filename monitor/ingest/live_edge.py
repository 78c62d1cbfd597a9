"""How far a live HLS or DASH rendition has come, in terms that can be compared with its ladder's other rungs."""

import math
from dataclasses import dataclass

TIMESTAMP_WRAP = 2**33 / 90_000


@dataclass(frozen=True)
class LiveEdge:
    position: float
    """The end of the newest segment, in seconds on the clock that the renditions share."""
    discontinuities: int
    """How many times the rendition's timestamps have started afresh."""
    listed_position: float
    """The end of the newest segment, in seconds by the playlist's numbering, which renditions need not share."""
    target_duration: float
    peak_bitrate: float | None
    """Peak bits a second of the last minute's segments, as RFC 8216 defines it, without separate audio."""

    def behind(self, other: "LiveEdge") -> float:
        """Seconds by which this rendition trails the other. Negative if it leads."""
        if self.discontinuities != other.discontinuities:
            return other.listed_position - self.listed_position
        return math.remainder(other.position - self.position, TIMESTAMP_WRAP)
