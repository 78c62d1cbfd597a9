"""What a source puts between its packets, to mark a place in the stream."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LostData:
    """Part of the stream never reached the demuxer here. The decoder turns it into a BitstreamError."""

    cause: str


Marker = LostData
"""Every kind of marker. The backlog queues one in order with the packets, and the decoder gives it its media time."""
