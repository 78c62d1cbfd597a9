"""A stream's history."""

from typing import Literal

from monitor.faults.table import FaultKind
from monitor.service.alerts.records import Alert
from monitor.service.schemas.answer import Answer


class HistoryPoint(Answer):
    t: float
    score: float | None
    """The mean over the step. A null marks the start of a stretch with no score."""
    min: float | None
    max: float | None


class FigurePoint(Answer):
    t: float
    mean: float | None
    """A null marks the start of a stretch with no value."""
    min: float | None
    max: float | None


class FigureHistory(Answer):
    title: str
    unit: str
    step: int
    """The seconds that each point covers. In a stream's history it is a whole number of minutes."""
    points: list[FigurePoint]


class FaultSpan(Answer):
    kind: FaultKind
    track: str | None
    """The language or the number of the sound track that had the fault, where tracks are watched by name."""
    started_at: float
    ended_at: float | None


class HistoryMarker(Answer):
    t: float
    kind: Literal["break_start", "break_end"]
    duration: float | None
    """At a start, the stated length. At an end, the real length, or null if no cue of the end was seen."""


class Outage(Answer):
    started_at: float
    """When the last picture came."""
    ended_at: float | None
    down_seconds: float
    """For how long the stream was seen to be down. Time in which the monitor was not watching is left out."""
    reason: str | None


class History(Answer):
    step: int
    """The seconds that each point covers, which may be more than was asked for."""
    points: list[HistoryPoint]
    figures: dict[str, FigureHistory]
    """Bitrate, frame rate, loudness, latency and the comparison, by their fields' names, where they had a value."""
    faults: list[FaultSpan]
    markers: list[HistoryMarker]
    """The starts and ends of advert breaks. The first lies before the range if its break was on when that began."""
    outages: list[Outage]
    """Every outage, also one that was too short for an alert."""
    alerts: list[Alert]
