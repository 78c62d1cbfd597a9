"""The settings of clips, what the service asks of a worker, and what it gets back."""

from dataclasses import dataclass, field

from pydantic import Field

from monitor.settings import Settings

MARGIN_SECONDS = 5.0
"""A clip begins this long before the trouble did, and ends this long after the alert fired."""


class ClipSettings(Settings):
    enabled: bool = True
    memory_megabytes: float = Field(default=64, gt=0, le=512)
    """The most that a stream's worker keeps, and so the most that a clip weighs."""


@dataclass(frozen=True, slots=True)
class ClipRequest:
    """Times are Unix seconds."""

    stream: str
    began_at: float
    until: float
    alert: str | None = None
    """None asks for no clip yet: trouble is building up, so its beginning must be kept until then."""


@dataclass(frozen=True, slots=True)
class ClipPart:
    """A clip travels in parts, so that no process holds a second copy of it."""

    alert: str
    number: int
    """Counts from 0, so that a lost part is noticed. A new 0 begins the clip again."""
    offset: int = 0
    data: bytes = field(default=b"", repr=False)
    last: bool = False
    failure: str | None = None
    """Why there is no clip."""
