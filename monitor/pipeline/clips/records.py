"""The settings of clips, what the service asks of a worker, and what it gets back."""

from dataclasses import dataclass, field

from pydantic import Field

from monitor.settings import Settings

MARGIN_SECONDS = 5.0
"""A clip begins this long before the trouble did, and ends this long after the alert fired."""


class ClipSettings(Settings):
    enabled: bool = True
    memory_megabytes: float = Field(default=64, gt=0, le=512)
    """The memory that a stream's worker may use for recent packets. It is also the largest size of a clip."""


@dataclass(frozen=True, slots=True)
class ClipRequest:
    """Asks a worker for a stream's video from `began_at` to `until`, both in Unix seconds."""

    stream: str
    began_at: float
    until: float
    alert: str | None = None
    """The alert's id. None asks only that the video be kept until `until`, because an alert may soon fire."""
    at_once: bool = False
    """Asks for a clip that was already requested to be sent now, as far as it has come, because the service stops."""


@dataclass(frozen=True, slots=True)
class ClipPart:
    """Bytes to write at `offset` in an alert's clip. Clips travel in parts so that no process holds a second copy."""

    alert: str
    number: int
    """The part's number from 0, so that a lost part is noticed. Another part 0 begins the clip again."""
    offset: int = 0
    data: bytes = field(default=b"", repr=False)
    last: bool = False
    failure: str | None = None
    """Why there is no clip."""
