"""How far a live HLS or DASH rendition has come, in terms that can be compared with its ladder's other rungs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

TIMESTAMP_WRAP = 2**33 / 90_000


class Declaration(NamedTuple):
    """What a manifest says that a rendition's video is."""

    width: int | None
    height: int | None
    codecs: tuple[str, ...]
    bandwidth: int
    buffer_seconds: float | None = None
    """DASH's minBufferTime: with so much buffer, a link of `bandwidth` plays it. In HLS that limits each segment."""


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
    """Peak bits a second of the last minute's segments, as HLS or DASH defines it, without separate audio."""
    declared: tuple[Declaration, ...] = ()
    """What a DASH manifest declares for the newest segment, and then for the one before, which may still be playing."""

    def behind(self, other: "LiveEdge") -> float:
        """Seconds by which this rendition trails the other. Negative if it leads."""
        if self.discontinuities != other.discontinuities:
            return other.listed_position - self.listed_position
        return math.remainder(other.position - self.position, TIMESTAMP_WRAP)
