"""The time of one packet, on each of the clocks that can tell it."""

from dataclasses import dataclass
from typing import Generic, TypeVar

MediaTime = TypeVar("MediaTime", float, float | None)
"""A video packet always has a media time. An audio packet has none if its timestamp is missing or far off."""


@dataclass(slots=True)
class Stamp(Generic[MediaTime]):
    """When a packet belongs and when it came, in seconds. Each stage fills in the clock that it knows."""

    time: MediaTime
    """Media time: from the connection's first packet, with no jumps. An event's time counts from the first picture."""
    source_time: float | None = None
    """The presentation timestamp as the source wrote it, which may jump and wrap. None if it wrote none."""
    arrival: float | None = None
    """Monotonic time at which a live source delivered the packet. None for a recording."""
    programme_time: float | None = None
    """Unix time that an HLS playlist or a live DASH manifest gives the packet. None if it gives none."""
    source_offset: float | None = 0.0
    """What a manifest or an ID3 tag adds to `source_time`. None if nothing relates that time to the other tracks'."""

    @property
    def presentation_time(self) -> float | None:
        """The timestamp by which a player keeps the tracks in step. It may jump and wrap."""
        if self.source_time is None or self.source_offset is None:
            return None
        return self.source_time + self.source_offset
