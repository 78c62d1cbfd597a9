"""What a source reports about its connection: first what it opened, then notices as they happen."""

from dataclasses import dataclass, replace
from typing import Literal

from monitor.ingest.live_edge import LiveEdge
from monitor.media.captions import DeclaredCaptions

Content = Literal["live", "recording", "ended window"]
"""An ended window is the last few segments of a live playlist that has ended, and that may start again."""


@dataclass(frozen=True)
class Opened:
    """What the source found at its URL. It is reported before the first packet, and again if it proves wrong."""

    content: Content
    duration: float | None = None
    """Seconds that a recording or an ended window lasts, if the source states it."""
    timestamped: bool = True
    """False for formats such as Motion JPEG, whose frame rate FFmpeg makes up."""
    promises_sound: bool = False
    """The manifest lists an audio rendition, so to get no sound is a silence."""


@dataclass(frozen=True)
class Listening:
    """The source waits for an encoder to connect, which may take for ever."""

    port: int | None


@dataclass(frozen=True)
class EncoderConnected:
    """An encoder has connected to the source's port, and has begun to publish."""


@dataclass(frozen=True)
class Trouble:
    """Something went wrong without ending the connection. It becomes the reason of a stall that follows."""

    cause: str | None
    """None withdraws the last trouble."""


@dataclass(frozen=True)
class ProgrammeChosen:
    """The programme of an MPEG transport stream that is being read."""

    number: int | None


@dataclass(frozen=True)
class PlaylistLoaded:
    """An HLS playlist or a DASH manifest was loaded."""

    target_duration: float
    grown_at: float | None = None
    """Monotonic time at which a live playlist last gained a segment."""


@dataclass(frozen=True)
class EdgeReached:
    """The newest segment of a live playlist was read."""

    edge: LiveEdge


@dataclass(frozen=True)
class ProgrammeCaptions:
    """The caption tracks that a transport stream's PMT announces."""

    tracks: tuple[DeclaredCaptions, ...]


@dataclass(frozen=True)
class ManifestCaptions:
    """The caption tracks that an HLS master playlist or a DASH manifest announces."""

    tracks: tuple[DeclaredCaptions, ...]


Notice = (
    Opened
    | Listening
    | EncoderConnected
    | Trouble
    | ProgrammeChosen
    | PlaylistLoaded
    | EdgeReached
    | ProgrammeCaptions
    | ManifestCaptions
)


@dataclass(frozen=True)
class SourceFacts:
    """What a source's notices have said so far. It never changes, so any thread may read it."""

    opened: Opened | None = None
    listening: bool = False
    pushed: bool = False
    """The encoder calls the monitor, and may not call again if the monitor hangs up."""
    trouble: str | None = None
    programme: int | None = None
    burst_seconds: float = 0.0
    """Seconds of video that arrive at once: a playlist's target duration."""
    playlist_grown_at: float | None = None
    edge: LiveEdge | None = None
    programme_captions: tuple[DeclaredCaptions, ...] = ()
    manifest_captions: tuple[DeclaredCaptions, ...] = ()

    def after(self, notice: Notice) -> "SourceFacts":
        match notice:
            case Opened():
                return replace(self, opened=notice)
            case Listening(port):
                waiting = f"waiting for an encoder to connect to port {port}"
                return replace(self, listening=True, pushed=True, trouble=waiting)
            case EncoderConnected():
                return replace(self, listening=False, trouble=None)
            case Trouble(cause):
                return replace(self, trouble=cause)
            case ProgrammeChosen(number):
                return replace(self, programme=number)
            case PlaylistLoaded(target_duration, grown_at):
                return replace(self, burst_seconds=target_duration, playlist_grown_at=grown_at)
            case EdgeReached(edge):
                return replace(self, edge=edge)
            case ProgrammeCaptions(tracks):
                return replace(self, programme_captions=tracks)
            case ManifestCaptions(tracks):
                return replace(self, manifest_captions=tracks)

    def for_next_connection(self) -> "SourceFacts":
        """Keeps only the playlist's age and live edge, which stay true while the stream is reconnected."""
        return SourceFacts(playlist_grown_at=self.playlist_grown_at, edge=self.edge)
