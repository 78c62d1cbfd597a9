"""Caption tracks, and when each last held text. The text itself is never kept."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

CaptionKind = Literal["cea608", "cea708", "webvtt", "ttml", "dvb", "teletext"]

MAX_CAPTION_TRACKS = 48
"""The most caption tracks that one stream lists."""
NO_TEXT_YET = "it has held no text yet"
NOT_FETCHED = "its rendition is not fetched by this stream"


class CaptionId(NamedTuple):
    """Which caption track of a stream is meant."""

    kind: CaptionKind
    channel: str
    """CC1 to CC4, SERVICE1 to SERVICE63, a PID such as `PID 63`, or a rendition's name."""
    page: int | None = None
    """The page within a PID. A teletext page's digits are hexadecimal, so page 888 is 0x888."""

    @property
    def name(self) -> str:
        if self.page is None:
            return self.channel
        return f"{self.channel} page {self.page:X}" if self.kind == "teletext" else f"{self.channel} page {self.page}"


class DeclaredCaptions(NamedTuple):
    """A caption track that a PMT or a manifest announces."""

    id: CaptionId
    language: str | None
    reason: str | None = None
    """Why the track's text is not looked for."""


class CaptionData(NamedTuple):
    """Something other than padding on a caption track."""

    id: CaptionId
    is_text: bool
    """False for control codes and clearing."""


@dataclass(frozen=True)
class CaptionTrack:
    """One track of captions or subtitles."""

    kind: CaptionKind
    language: str | None
    name: str
    """Unique in the stream: a channel such as CC1 or SERVICE1, a PID and its page, or a rendition's name."""
    seconds_since_text: float | None
    """Seconds of video since the track last held text. Null if none has been seen; `reason` then says why."""
    reason: str | None = None


@dataclass(frozen=True)
class Captions:
    """A stream's caption tracks. As an event, it is yielded about once a media second while there are any."""

    tracks: tuple[CaptionTrack, ...] = ()
    left_out: int = 0
    """How many further tracks are past the limit."""


def rendition_name(stated: str | None, language: str | None) -> str:
    """A manifest's name for a rendition, made fit for a label or a message."""
    printable = "".join(filter(str.isprintable, (stated or "")[:60])).strip()
    return printable or language or "subtitles"
