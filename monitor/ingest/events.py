"""What a reader yields. Times are media seconds from the first picture, and never jump or run backwards."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import av


@dataclass(frozen=True, slots=True)
class Picture:
    frame: av.VideoFrame
    time: float
    duration: float
    """The usual time between pictures."""
    keyframe: bool
    after_gap: bool
    """It does not follow on from the last picture: the first one, a discontinuity, or pictures left undecoded."""
    pixel_aspect: float = 1.0
    """A pixel's width over its height."""


@dataclass(frozen=True, slots=True)
class PictureGap:
    """A hole in the video that the pictures' times cannot show: between two short runs, or at the end."""

    time: float
    end: float


@dataclass(frozen=True, slots=True)
class Skip:
    """Pictures and sound that we left out, for lack of time."""

    time: float
    end: float


@dataclass(frozen=True, slots=True)
class Sound:
    time: float
    duration: float
    level: float
    """RMS of the loudest channel, in dBFS."""
    loudness: float | None = None
    """Short-term, in LUFS. None for the first 3 s."""
    stereo: tuple[float, float, float] | None = None
    """RMS of the left, the right and their mean, in dBFS. None unless there are two channels."""
    offset: float | None = None
    """The smallest of its packets' offsets from the video."""


@dataclass(frozen=True, slots=True)
class BitstreamError:
    """A decode error or lost packets."""

    time: float
    cause: str


@dataclass(frozen=True)
class Transport:
    """What the packets say. Yielded before the first picture, then about once a media second."""

    codec: str
    width: int
    height: int
    fps: float | None = None
    bitrate: float | None = None
    """Of the video, in bits a second."""
    keyframe_interval: float | None = None
    quantiser: float | None = None
    hdr: bool = False
    time: float = 0.0
    """It goes on advancing while pictures are left undecoded."""
    pixel_aspect: float = 1.0


Event = Picture | PictureGap | Skip | Sound | BitstreamError | Transport
