"""A stream, as the API shows it."""

from typing import Any

from pydantic import Field

from monitor.faults.table import FaultKind
from monitor.figures import COUNTERS, GAUGES, Figure
from monitor.media.captions import CaptionTrack
from monitor.pipeline.records import Comparison, Health, Playlist, Profile, State
from monitor.scoring.why import Loss
from monitor.service.schemas.answer import Answer
from monitor.settings import model_from_table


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


class PatrolStatus(Answer):
    every_seconds: float
    watched: bool
    """A visit found trouble, so the stream is under continuous watch until it is well."""


class AudioTrackStatus(Answer):
    """One sound track that is watched."""

    track: str | None
    """The name that its faults, alerts and metrics carry: a language or a number. Null with `audio_tracks: first`."""
    language: str | None
    """The language's tag, as the source writes it."""
    codec: str | None
    channels: int | None
    loudness: float | None
    """Short-term loudness (EBU R 128). In LUFS."""
    audio_description: bool
    missing: str | None
    """Why the track is missing. Null while it is not."""
    faults: list[FaultKind]
    alerts: list[str]
    """The kinds of fault that are active, and of alert that are firing, under the track's name."""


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
    patrol: PatrolStatus | None
    """Null unless the stream is patrolled."""
    checked_at: float | None
    """When a patrolled stream was last seen: its state and score are from then. Null before that, and for others."""
    relief: int
    """Work left out because of overload: 0 none, 1 half the groups, 2 three quarters, 3 the light profile, 4 all."""
    behind: float
    """Seconds of video that the worker is late by."""
    codec: str | None
    width: int | None
    height: int | None
    hdr: bool
    """The picture is HDR, and was mapped to SDR before it was scored."""
    audio_tracks: list[AudioTrackStatus]
    """The sound tracks that are watched. Empty while the stream is not live."""
    audio_tracks_left_out: int
    """How many more sound tracks were asked for than can be watched."""
    captions: list[CaptionTrack]
    """The tracks of captions and subtitles. Their text is never shown."""
    captions_left_out: int
    """How many further caption tracks are past the limit."""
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
    labels: dict[str, str]
    """The labels on its series and its messages, with those of the defaults."""
    url: str
    """The stream's URL, with its secrets hidden."""
    origin: str
    """Who set it up: `config`, `command_line`, `api` or `discovery`."""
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
    """The scores of about the last minute, or of a patrolled stream's last visits, oldest first."""


class StreamList(Answer):
    streams: list[Stream]
    total: int
    """How many streams match the filters, on all pages."""
    next_offset: int | None
    """The `offset` of the next page. Null on the last page."""
    tags: list[str]
    """All the tags that are in use, whatever the filters."""
