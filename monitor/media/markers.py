"""What a source puts between its packets, to mark a place in the stream."""

from dataclasses import dataclass

from monitor.media.cues import Cue, DamagedCue


@dataclass(frozen=True, slots=True)
class LostData:
    """Part of the stream never reached the demuxer here. The decoder turns it into a BitstreamError."""

    cause: str


Marker = Cue | DamagedCue | LostData
"""Every kind of marker. The backlog queues one in order with the packets, and the decoder gives it its media time."""
