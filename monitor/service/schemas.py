"""What the API answers with. Times are Unix seconds. No field holds a secret."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from monitor.faults.table import FaultKind
from monitor.figures import COUNTERS, GAUGES, Figure
from monitor.pipeline.records import Comparison, Health, Playlist, Profile, State
from monitor.scoring.why import Loss
from monitor.service.alerts.incident import Incident
from monitor.service.alerts.records import Alert
from monitor.service.alerts.silences import Recurrence
from monitor.settings import model_from_table

Access = Literal["read", "write"]


class Answer(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, from_attributes=True)


class LabelledValue(Answer):
    """One series of a counter or gauge that has labels."""

    labels: dict[str, str]
    value: int | float


def _figure_fields(figures: tuple[Figure, ...], plain_type: Any) -> dict[str, Any]:
    return {
        figure.name: (
            list[LabelledValue] if figure.labels else plain_type,
            Field(description=figure.help + (figure.unit and f" In {figure.unit}.")),
        )
        for figure in figures
    }


_Gauges: Any = model_from_table("Gauges", Answer, __name__, _figure_fields(GAUGES, float | None))
Counters: Any = model_from_table("Counters", Answer, __name__, _figure_fields(COUNTERS, int))


class StreamStatus(_Gauges):
    """The part of a stream that changes by the second."""

    name: str
    ladder: str | None
    """The name of the ladder that this stream is a rung of. A ladder itself is listed only while it is in trouble."""
    state: State
    health: Health
    """Unknown during the first attempt to connect, after an expected end, and while the monitor cannot watch it."""
    score: float | None
    """0 to 100. Null while the picture cannot be judged; `reason` then says why."""
    score_stddev: float | None
    band: str | None
    """The score in a word."""
    why: list[Loss] | None
    """The points that each cause costs the score, largest first. Null while there is no score."""
    why_in_words: str | None
    """The causes that matter, and what to do about the largest. Null if none matters."""
    reason: str | None
    faults: list[FaultKind]
    """The kinds of fault that are active now."""
    alerts: list[str]
    """The kinds of alert that are firing now."""
    silenced: bool
    """A silence that is in force covers the stream, for one kind of alert or for all."""
    silenced_kinds: list[str] | None
    """The kinds of alert that silences cover now. Null is every kind."""
    monitor_fault: bool
    """The stream is not being watched because of the monitor: its worker is starting again, or has no room."""
    node: str | None
    """The machine that runs its worker."""
    profile: Profile
    """The profile in force, which overload may have lowered."""
    relief: int
    """Work left out because of overload: 0 none, 1 half the groups, 2 three quarters, 3 the light profile."""
    behind: float
    """Seconds of video that the worker is late by."""
    codec: str | None
    width: int | None
    height: int | None
    hdr: bool
    """The picture is HDR, and was mapped to SDR before it was scored."""
    playlist: Playlist | None
    """The playlist's age and download time, for HLS and DASH only."""
    comparison: Comparison | None
    """How the stream compares with its `reference`. Null if it has none."""
    counters: Counters
    """Totals since the service started."""
    snapshot_at: float | None
    """When snapshot.jpg last changed. Null while there is none."""
    damage_at: float | None
    """When damage.jpg last changed. Null unless the picture is broken."""
    updated_at: float


class Rung(Answer):
    """One rung of a ladder, as the master playlist declares it."""

    variant: str
    """The rung's label, such as 720p."""
    bandwidth: int | None
    width: int | None
    height: int | None
    codecs: str | None


class StageOfChannel(Answer):
    channel: str
    stage: str


class Stream(StreamStatus):
    title: str | None
    tags: list[str]
    url: str
    """The stream's URL, with its secrets hidden."""
    origin: str
    """Who set it up: `config`, `command_line` or `api`."""
    editable: bool
    """Whether PUT and DELETE may change it: only streams that came from the API."""
    etag: str | None
    """For If-Match. It changes with the settings. Null unless the stream is editable."""
    has_login: bool
    """The stored URL has a user or a password, which `url` leaves out."""
    rung: Rung | None
    stages: list[StageOfChannel]
    """Where the stream is in channels. One feed may serve several."""
    reference: str | None
    settings: dict[str, Any]
    """The stream's own settings, without the defaults, `url` and `headers`. A PUT accepts them as they are."""
    header_names: list[str]
    recent: list[float | None]
    """The scores of about the last minute, oldest first."""


class StreamList(Answer):
    streams: list[Stream]
    total: int
    """How many streams match the filters, on all pages."""
    next_offset: int | None
    """The `offset` of the next page. Null on the last page."""
    tags: list[str]
    """All the tags that are in use, whatever the filters."""


class AlertList(Answer):
    alerts: list[Alert]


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
    """The seconds that each point covers: a whole number of minutes."""
    points: list[FigurePoint]


class FaultSpan(Answer):
    kind: FaultKind
    started_at: float
    ended_at: float | None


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
    outages: list[Outage]
    """Every outage, also one that was too short for an alert."""
    alerts: list[Alert]


class Coverage(Answer):
    """The streams that a silence covers now."""

    covers: list[str]
    """The first ten, by name."""
    covers_count: int


class ShownSilence(Coverage):
    id: str
    stream: str | None
    """A name, or a pattern such as sport-*. Null silences every stream."""
    tags: list[str]
    """If there are any tags, the silence covers only the streams that have one of them."""
    kind: str | None
    """Null silences every kind."""
    started_at: float
    ends_at: float
    """When the silence ends. 1e11 if it has no end."""
    repeat: Recurrence | None
    comment: str
    active: bool
    """Whether this is one of the silence's times. It holds nothing back unless it also `covers` a stream."""
    skipped_until: float | None
    """The end of the last turn of `repeat` that was ended early."""


class SilenceList(Answer):
    silences: list[ShownSilence]


class DroppedMessages(Answer):
    count: int
    last_at: float
    reason: str
    """Why the last of them was dropped."""


class Receiver(Answer):
    name: str
    service: str
    """The kind of receiver, such as Webhook or Slack."""
    send: str
    """What it is told of: `alerts`, `incidents` or `switches`."""
    streams: list[str]
    tags: list[str]
    kinds: list[str] | None
    grouped: bool
    """Alerts that fire together reach it as one message."""
    waiting: int
    error: str | None
    """Why the last attempt failed. Null once a message or a test has got through."""
    dropped: DroppedMessages | None
    """Messages that were given up. Null after a good test, or after an hour if the receiver has been told of them."""
    warnings: list[str]
    """Where the receiver will not do what may be expected, such as closing a pager's incidents."""
    covers: list[str]
    """The first 100 of the streams that `streams` and `tags` take. For switches, only those in a channel."""
    covers_count: int
    unmatched_streams: list[str]
    unmatched_tags: list[str]
    """The entries of `streams`, and of `tags`, that match no stream."""


class ReceiverList(Answer):
    receivers: list[Receiver]


class Delivery(Answer):
    name: str
    delivered: bool


class StreamReport(Answer):
    name: str
    title: str | None
    tags: list[str]
    removed: bool = False
    """The stream is no longer watched."""
    watched_seconds: float
    not_watched_seconds: float
    """Seconds of the span, up to now, in which the stream was not watched."""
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


class ChannelReport(Answer):
    name: str
    title: str | None
    tags: list[str]
    """The tags of the channel's streams."""
    removed: bool = False
    """The channel is no longer in the config."""
    watched_seconds: float
    not_watched_seconds: float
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
    streams: list[StreamReport] = []
    channels: list[ChannelReport] = []
    """Only one of `streams` and `channels` has rows, as `by` asks."""
    outages: list[ReportedOutage]
    """The latest 1,000 outages that reach into the span, newest first. Each is given whole."""


class Node(Answer):
    name: str
    streams: int
    relief: int


class Status(Answer):
    """The service as a whole."""

    version: str
    time: float
    streams: int
    states: dict[State, int]
    alerts_firing: int
    nodes: list[Node]
    problems: list[str]
    """What is wrong with the monitor itself, in sentences: a full disk, overload, a config that failed to reload."""


class Session(Answer):
    access: Access
    token_required: bool
    tab_key: str | None = None
    """Given on signing in. It stands for the token, but only beside that browser's cookies, until it signs out."""


class Problem(Answer):
    detail: str
