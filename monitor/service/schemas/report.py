"""The availability report."""

from pydantic import Field

from monitor.faults.table import FaultKind
from monitor.service.alerts.incident import Incident
from monitor.service.schemas.answer import Answer
from monitor.service.schemas.history import Outage


class ReportRow(Answer):
    """What the report says of a stream and of a channel alike."""

    name: str
    title: str | None
    tags: list[str]
    """A channel has the tags of its streams."""
    removed: bool = False
    """The stream is no longer watched, or the channel is no longer in the config."""
    watched_seconds: float
    not_watched_seconds: float
    """Seconds of the span, up to now, in which nothing was watched."""


class StreamReport(ReportRow):
    sampled: bool = False
    """The stream was patrolled, so its figures are a sample. Trouble is watched for longer, and weighs more in them."""
    availability: float | None
    """0 to 1: the share of the time watched that was live, with no black, freeze, silence, test pattern or slate."""
    down_seconds: float
    outages: int
    mean_score: float | None
    worst_5_percent: float | None
    """The 5th percentile of its scores, to the nearest point."""
    fault_seconds: dict[FaultKind, float]
    alerts: int
    """How many alerts began in the span."""


class ChannelReport(ReportRow):
    availability: float | None
    """0 to 1: the share of the time watched, outside silences, in which the channel was on air."""
    off_air_seconds: float
    """Seconds off the air, outside silences."""
    silenced_seconds: float
    """Seconds of the time watched in which silences covered every stream of the last stage."""
    silenced_off_air_seconds: float
    availability_with_silences: float | None
    """0 to 1: the share of all the time watched in which the channel was on air."""
    outages: int
    """How often the channel was off the air, also under a silence."""
    incident_count: int
    incidents: list[Incident]
    """The latest 1,000 incidents that reach into the span, newest first."""


class ReportedOutage(Outage):
    stream: str | None = None
    channel: str | None = None
    """In a report by channel, the channel that was off the air. `stream` is then null."""


class AvailabilityReport(Answer):
    start: float = Field(serialization_alias="from")
    to: float
    streams: list[StreamReport] = Field(default=[])
    channels: list[ChannelReport] = Field(default=[])
    """Only one of `streams` and `channels` has rows, as `by` asks."""
    outages: list[ReportedOutage]
    """The latest 1,000 outages that reach into the span, newest first. Each is given whole."""
