"""What a source puts between its packets, to mark a place in the stream."""

from dataclasses import dataclass, field

from monitor.media.captions import CaptionId, CaptionKind
from monitor.media.cues import Cue, DamagedCue


@dataclass(frozen=True, slots=True)
class LostData:
    """Part of the stream never reached the demuxer here. The decoder turns it into a BitstreamError."""

    cause: str


@dataclass(frozen=True, slots=True)
class SubtitlePacket:
    """The payload of a PES packet of DVB subtitles or of teletext."""

    kind: CaptionKind
    pid: int
    data: bytes = field(repr=False)


@dataclass(frozen=True, slots=True)
class RenditionText:
    """A caption rendition shows text from here on."""

    id: CaptionId
    until: float
    """The media time at which the text ends."""


Marker = SubtitlePacket | RenditionText | Cue | DamagedCue | LostData
"""Every kind of marker. The backlog queues one in order with the packets, and the decoder gives it its media time."""
