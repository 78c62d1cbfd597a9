"""A change of a stage's best stream."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Switch:
    id: str
    at: float
    """Unix seconds."""
    channel: str
    channel_title: str | None
    stage: str
    best: str
    """The stream or ladder to use from now on."""
    previous: str
    why: str
    """The reason, as a sentence."""
