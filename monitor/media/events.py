"""The events that a reader yields, and that the analysis and the fault detectors take.

Every time is media time in seconds from the connection's first picture. It never jumps or runs backwards.
"""

from dataclasses import dataclass
from typing import Any

from monitor.media.breaks import AdvertBreak, BreakEdge
from monitor.media.captions import Captions
from monitor.media.sound_tracks import SoundTrackList
from monitor.media.stamps import Stamp


@dataclass(frozen=True, slots=True)
class Picture:
    """One decoded picture."""

    frame: Any
    """The decoder's own frame, an av.VideoFrame."""
    time: float
    duration: float
    """The usual seconds between pictures."""
    keyframe: bool
    after_gap: bool
    """The picture does not follow on from the last: it is the first, or follows a discontinuity or undecoded pictures.
    """
    pixel_aspect: float = 1.0
    """A pixel's width over its height."""
    stamp: Stamp[float] | None = None
    """The stamp of the packet that it came from. None if the source has no timestamps by which to tell that packet."""
    spared: int = 0
    """How many frames just before it were left undecoded, because nothing refers to them and the stream was steady."""


@dataclass(frozen=True, slots=True)
class PictureGap:
    """A hole in the video that the pictures' times cannot show: between two short runs, or at the end."""

    time: float
    end: float


@dataclass(frozen=True, slots=True)
class Skip:
    """Pictures and sound that the monitor left out for lack of time, so that nothing is known of this span."""

    time: float
    end: float


@dataclass(frozen=True, slots=True)
class Sound:
    """The levels of a short stretch of sound."""

    time: float
    duration: float
    level: float
    """RMS of the loudest channel, in dBFS."""
    loudness: float | None = None
    """Short-term loudness, in LUFS. None for the first 3 s."""
    stereo: tuple[float, float, float] | None = None
    """RMS of the left, the right and their mean, in dBFS. None unless there are two channels."""
    offset: float | None = None
    """Seconds by which its timestamps lead those of the pictures that came with it, if that is known."""
    missing: float = 0.0
    """Seconds just before it for which no sound came, or none that could be decoded."""
    may_trail: float = 0.0
    """Seconds by which the source may deliver healthy sound after its pictures, beyond the usual interleaving."""

    @property
    def end(self) -> float:
        return self.time + self.duration


@dataclass(frozen=True, slots=True)
class TrackSound:
    """A Sound of a track that has a name. The main track's is also yielded by itself."""

    name: str
    sound: Sound


@dataclass(frozen=True, slots=True)
class SoundOnlySecond:
    """The end of a second of a source with no picture. Its times count from its first sound.

    If a picture comes after all, times begin again from that.
    """

    time: float


@dataclass(frozen=True, slots=True)
class SoundDue:
    """The stream promises sound, or has had it before. From this time on, to get none is a silence."""

    time: float
    may_trail: float = 10.0
    """Seconds by which the first sound may come after its pictures."""


@dataclass(frozen=True, slots=True)
class BitstreamError:
    """A decode error or lost packets."""

    time: float
    cause: str


@dataclass(frozen=True)
class VideoStats:
    """The video's format and rates. Yielded before the first picture, then about once a media second."""

    codec: str
    width: int
    height: int
    fps: float | None = None
    bitrate: float | None = None
    """Bits a second, of the video alone."""
    keyframe_interval: float | None = None
    quantiser: float | None = None
    hdr: bool = False
    time: float = 0.0
    """The media time reached, which advances also while pictures are left undecoded."""
    pixel_aspect: float = 1.0
    lead: float | None = None
    """Seconds that a live stream's timestamps have gained on the clock while gaining steadily. None if not known."""


Event = (
    Picture
    | PictureGap
    | Skip
    | Sound
    | SoundDue
    | BitstreamError
    | VideoStats
    | BreakEdge
    | AdvertBreak
    | Captions
    | TrackSound
    | SoundTrackList
    | SoundOnlySecond
)
