"""How the packets of one track are coded."""

from dataclasses import dataclass, field
from fractions import Fraction


@dataclass(frozen=True, slots=True)
class VideoTrack:
    """A video track's coding. Two are equal if the packets of one can follow those of the other in a file."""

    codec: str
    extradata: bytes | None = field(repr=False)
    """The codec's parameters, such as H.264's SPS and PPS."""
    rate: float | None = field(default=None, compare=False)
    """Pictures a second, as the container states it."""
    pixel_aspect: Fraction | None = field(default=None, compare=False)
    """A pixel's width over its height, if the container overrides the codec's."""


@dataclass(frozen=True, slots=True)
class AudioTrack:
    """An audio track's coding. Two are equal if the packets of one can follow those of the other in a file."""

    codec: str
    extradata: bytes | None = field(repr=False)
    """The codec's parameters, such as AAC's AudioSpecificConfig."""
    rate: int
    """Samples a second."""
    layout: str
    """FFmpeg's name for the channels, such as stereo."""
