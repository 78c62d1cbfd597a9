"""What a stream says about its advert breaks, in one form for SCTE-35, playlist tags and DASH events."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, NamedTuple

Action = Literal["start", "continue", "end", "cancel"]
Carrier = Literal["transport_stream", "playlist", "manifest", "emsg"]

_LONGEST_BREAK_SECONDS = 6 * 3600


@dataclass(frozen=True, slots=True)
class Cue:
    """One statement about an advert break."""

    action: Action
    """`continue` says that a break is on, for a viewer who missed its start."""
    family: str
    """The kind of signal, such as `splice_insert`. An end closes only a start of its own family."""
    event: int | str | None = None
    """The id that the signal gives the break."""
    duration: float | None = None
    """The stated length in seconds."""
    auto_return: bool = False
    """The break ends after its stated length, with no further cue."""
    time: float = 0.0
    """When the cue takes effect. Between packets it is a packet's media time, and before that the carrier's own."""
    slack: float = 0.0
    """Seconds by which `time` may be off, because a playlist's tag can only stand between two segments."""

    @property
    def key(self) -> tuple[str, int | str | None]:
        return self.family, self.event


@dataclass(frozen=True, slots=True)
class DamagedCue:
    """A cue that could not be read. It is counted and skipped."""

    carrier: Carrier


class ListedCue(NamedTuple):
    """A cue in a playlist or a manifest."""

    identity: Hashable
    """The same at each reload."""
    time: float
    """Seconds from the start of the HLS playlist's first segment, or of the DASH presentation."""
    cue: Cue | DamagedCue


def stated_length(seconds: float | None) -> float | None:
    """A break's length, or None for the zero or the huge number with which packagers say that they do not know it."""
    return seconds if seconds is not None and 0 < seconds <= _LONGEST_BREAK_SECONDS else None
