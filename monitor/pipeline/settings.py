"""What one stream's worker is told."""

from typing import Literal

from pydantic import Field

from monitor.faults.settings import FaultSettings
from monitor.ingest.settings import SourceSettings

Profile = Literal["default", "full", "light"]


class StreamSettings(SourceSettings):
    profile: Profile = "default"
    """default analyses one group of five frames a second, full every frame, light a short run every few seconds."""
    model: str = "default"
    """A shipped model's name, or a model file."""
    window_seconds: float = Field(default=5, ge=1, le=300)
    """How much video the rolling score covers."""
    faults: FaultSettings = FaultSettings()
    reference: str | None = None
    """The name of the stream that this one was transcoded from."""
