"""The sound tracks that a source is watched for."""

from dataclasses import dataclass
from typing import Literal

MAX_SOUND_TRACKS = 16
TrackChoice = Literal["first", "all"] | tuple[str, ...]
"""Which tracks to watch: the one that a player starts with, every one, or those in some languages."""


@dataclass(frozen=True)
class SoundTrack:
    """One watched track. It need not be there: it may have been asked for in vain, or have gone."""

    name: str | None
    """The track's language, or its number if that does not tell it apart. None while the first alone is watched."""
    language: str | None = None
    """The language's tag, as the source wrote it."""
    codec: str | None = None
    channels: int | None = None
    audio_description: bool = False
    expected: bool = False
    """To get no sound from the track is a loss. False for a PID that has never carried any, as a spare one."""
    absence: str | None = None
    """Why the track is known not to be there, as a clause."""


@dataclass(frozen=True)
class SoundTrackList:
    """The watched tracks, in the source's order. It is an event after the first picture, and after each change."""

    tracks: tuple[SoundTrack, ...] = ()
    left_out: int = 0
    """How many more tracks were asked for than MAX_SOUND_TRACKS allows."""
    may_trail: float = 0.0
    """Seconds by which the source may deliver a healthy track after its pictures."""
