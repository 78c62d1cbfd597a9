"""An incident: alerts that belong together, of which one is the root. Times are Unix seconds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from monitor.service.alerts.records import Alert, Pictures
from monitor.service.labels import StreamLabels

TimelineEvent = Literal["fired", "resolved", "root", "announced", "switched", "ended"]


@dataclass(frozen=True, slots=True)
class Incident:
    id: str
    channel: str | None
    stage: str | None
    """The stage where the trouble begins. Null, as is `channel`, outside channels and for the monitor's own trouble."""
    stream: str
    kind: str
    """`stream` and `kind` are those of the root."""
    summary: str
    cause: str | None
    """The likely cause of the root."""
    root: str
    """The id of the alert that explains the others. It changes if an earlier stage's alert fires later."""
    symptoms: tuple[str, ...]
    """The ids of the other alerts, in the order in which they fired."""
    began_at: float
    """When the earliest trouble began."""
    started_at: float
    """When the first alert fired."""
    announced_at: float | None = None
    """When the root was settled and receivers were told. Null until then, and while every alert is silenced."""
    ended_at: float | None = None
    """When the last alert resolved."""
    cleared_at: float | None = None
    """When the last trouble ended, which is before the wait to clear. Null until `ended_at` is set."""


@dataclass(frozen=True, slots=True)
class TimelineEntry:
    at: float
    event: TimelineEvent
    text: str
    """What happened, as a sentence."""
    alert: str | None = None
    stream: str | None = None
    stage: str | None = None


@dataclass(frozen=True, slots=True)
class IncidentNews:
    """What an incident's messages are made from."""

    incident: Incident
    alerts: tuple[Alert, ...]
    """The root, and then the symptoms."""
    labels: Mapping[str, StreamLabels]
    """The labels of each alert's stream, unless the stream has been removed."""
    channel_title: str | None
    pictures: Pictures
    """The root's pictures. There are none after a restart, or once the incident has ended."""
    told: frozenset[str]
    """The receivers that have had the opening message."""
