"""What a manifest reader tells the client. URIs are vetted when they are fetched."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.live_edge import Declaration
from monitor.ingest.settings import TARGET_DURATION_SECONDS
from monitor.media.cues import ListedCue

ByteRange = tuple[int, int]
"""A byte range's start and length."""


@dataclass(frozen=True, slots=True)
class Key:
    uri: str
    iv: bytes | None


class SegmentExcerpt(NamedTuple):
    """The part of a segment that is played. Its times are seconds on the media's own clock."""

    start: float
    duration: float
    segment_start: float | None
    """Where the manifest says that the whole segment starts. None if only the media can tell."""

    def lead(self, first_timestamp: float | None) -> float:
        """Seconds of the segment that come before the excerpt."""
        begins = (first_timestamp or 0.0) if self.segment_start is None else self.segment_start
        return max(0.0, self.start - begins)


@dataclass(frozen=True, slots=True)
class Segment:
    sequence: int
    """A rising number: the media sequence number in HLS, and the start in milliseconds in DASH."""
    base: str
    """The URL that its URIs are relative to."""
    uri: str
    duration: float
    part: ByteRange | None = None
    key: Key | None = None
    init: tuple[str, ByteRange | None] | None = None
    discontinuity: bool = False
    after_missed: bool = False
    """The segment is marked as a discontinuity only because the monitor missed the segments before it."""
    gap: bool = False
    span: int = 1
    """By how much the next segment's `sequence` is higher."""
    discontinuities: int = 0
    """How many discontinuities the stream has had up to this segment."""
    end: float | None = None
    """The segment's end in seconds of the presentation, where the manifest tells it."""
    programme_time: float | None = None
    """Unix time of its first picture, where the manifest tells it."""
    excerpt: SegmentExcerpt | None = None
    """Set if the segment may reach past an edge of its DASH period. Its other times are then those of the excerpt."""
    declared: Declaration | None = None
    """What the segment's DASH period says that it holds."""
    timestamp_offset: float = 0.0
    """Seconds that turn the timestamps of its media into those of the DASH presentation."""

    @property
    def name(self) -> tuple[str, ByteRange | None]:
        """The segment's file name and byte range. Its directory and query may hold tokens that keep changing."""
        return self.uri.partition("?")[0].rpartition("/")[2], self.part


@dataclass(frozen=True, slots=True)
class MediaPlaylist:
    target_duration: float
    segments: tuple[Segment, ...]
    ended: bool
    predicted: bool = False
    """The listed segments were worked out from the clock, so the newest may not be there yet."""
    clock_offset: float = 0.0
    """Seconds by which the clock that dates the segments is ahead of this machine's."""
    cues: tuple[ListedCue, ...] = ()

    @property
    def has_slid(self) -> bool:
        """Whether the playlist has dropped its first segments, as only a live one does. Numbers may start at 1."""
        return bool(self.segments) and self.segments[0].sequence > self.segments[0].span


class Rendition(Protocol):
    """One rendition's part of a manifest."""

    def load(self) -> MediaPlaylist:
        """Fetches the rendition's playlist as it is now. Raises SourceError."""

    def fail_over(self) -> bool:
        """Use its next backup from now on. False if it has none."""


def backup_copies(rendition: Rendition) -> dict[int, Segment]:
    """Fails over, and gives the backup's segments by their sequence. Empty if there is no backup that answers."""
    try:
        return {each.sequence: each for each in rendition.load().segments} if rendition.fail_over() else {}
    except SourceError:
        rendition.fail_over()
        return {}


def checked_target(seconds: float, ended: bool) -> float:
    if seconds > TARGET_DURATION_SECONDS and not ended:
        raise UnusableSourceError(f"the target duration is past the limit of {TARGET_DURATION_SECONDS} s")
    return max(1, min(seconds, TARGET_DURATION_SECONDS))
