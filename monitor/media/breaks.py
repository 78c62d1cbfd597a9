"""Advert breaks, as the analysis, the alert rules and the history know them."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class AdvertBreak:
    """An advert break that is on."""

    start: float
    """Media time. It is negative if the break began before the connection did."""
    duration: float | None
    """The length that its cue states, in seconds."""
    slack: float = 0.0
    """Seconds by which its end may seem late, because a playlist's tag can only stand between two segments."""


@dataclass(frozen=True, slots=True)
class BreakEdge:
    """The start or the end of an advert break."""

    t: float
    """Media time."""
    kind: Literal["break_start", "break_end"]
    duration: float | None
    """In seconds. At a start the stated length, and at an end the real one. None if that is not known."""
