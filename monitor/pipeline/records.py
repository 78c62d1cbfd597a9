"""The settings and the small plain records that cross between the service and a stream's worker.

A Reading and its parts have no slots, with which Python takes half as long again to unpickle them.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

from pydantic import Field

from monitor.faults.debouncer import Fault, Presence
from monitor.faults.table import FaultSettings
from monitor.figures import FigureValues
from monitor.ingest.live_edge import LiveEdge
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.media.breaks import AdvertBreak, BreakEdge
from monitor.media.captions import Captions
from monitor.media.events import VideoStats
from monitor.pipeline.clips.records import ClipPart, ClipSettings
from monitor.pipeline.sound_tracks import SoundTracks
from monitor.scoring.why import Loss
from monitor.settings import Settings

Profile = Literal["default", "full", "light", "patrol"]


class PatrolSettings(Settings):
    every_seconds: float = Field(default=300, ge=5, le=86_400)
    """The time from one visit to the next."""
    seconds: float = Field(default=4, ge=1, le=60)
    """How much video a visit looks at."""


class StreamSettings(SourceSettings):
    profile: Profile = "default"
    """default analyses one group of five frames a second, full every frame, light a short run every few seconds.

    patrol visits the stream now and then, and watches it as light does while it is in trouble.
    """
    decode_every_frame: bool = False
    """Under the default profile, also decode the frames that nothing refers to while the stream is steady."""
    patrol: PatrolSettings = PatrolSettings()
    model: str = "default"
    """A shipped model's name, or a model file."""
    window_seconds: float = Field(default=5, ge=1, le=300)
    """How much video the rolling score covers."""
    faults: FaultSettings = FaultSettings()
    clips: ClipSettings = ClipSettings()
    reference: str | None = None
    """The name of the stream that this one was transcoded from."""


State = Literal["connecting", "live", "stalled", "ended", "failed"]
Health = Literal["up", "down", "unknown"]

NEAR_A_BREAK = "it or its reference is in an advert break, or has just left one"
"""A Comparison's reason. Each side may show its own adverts."""

_OVERLOADED_SECONDS = 2.0
"""A worker that is this far behind may have caused a stall itself."""


@dataclass(frozen=True, slots=True)
class Job:
    """One worker's task: a stream, or a source and its outputs."""

    streams: dict[str, StreamSettings]
    models: dict[str, bytes] = field(repr=False)
    """The content of each model that the streams name, so that a worker needs no shared disk."""
    policy: HostPolicy = field(default_factory=HostPolicy)
    seen_live: set[str] = field(default_factory=set, compare=False)
    """Streams that were live for an earlier worker, so that what they left behind is no recording. It grows."""
    revisions: dict[str, int] = field(default_factory=dict, compare=False)
    """By stream, a number that changes whenever the stream must start afresh. One that is left out is 0."""
    masks: dict[str, str] = field(default_factory=dict, compare=False, repr=False)
    """The config's secrets that the streams' URLs hold, each with the text that is shown in its place."""


class Relief(IntEnum):
    """How much work a worker leaves out while its machine is overloaded."""

    NONE = 0
    HALF_THE_GROUPS = 1
    QUARTER_OF_THE_GROUPS = 2
    LIGHT = 3
    UNWATCHED = 4
    """The job has no worker, except for a short check now and then."""


@dataclass(frozen=True)
class Score:
    """The rolling score, or the reason why there is none."""

    value: float | None = None
    stddev: float | None = None
    before_ceiling: float | None = None
    newest: float | None = None
    """This second's groups alone, before faults and the ceiling. None if it had none."""
    reason: str | None = None
    before_faults: float | None = None
    """The window's pictures alone: before the ceiling, and before the penalties for lost motion and breakup."""
    why: tuple[Loss, ...] = ()
    """The points that `value` lacks, by cause, largest first."""


@dataclass(frozen=True)
class Second:
    """What the analysis found in one second of video."""

    t: float
    """The media time at the end of this second."""
    score: Score
    video: VideoStats
    faults: tuple[Fault, ...] = ()
    """The faults that are active, and those that ended since the last Second."""
    cut: bool = False
    """The scene changed since the last Second."""
    gauges: dict[str, float | None] = field(default_factory=dict)
    """The gauges that `video` does not hold, by their names in the table of figures."""
    presence: dict[str, Presence] = field(default_factory=dict)
    """For each kind of fault, how long it was present since the last Second."""
    model: str | None = None
    """The fingerprint of the model that gave the score."""
    advert_break: AdvertBreak | None = None
    """The advert break that is on at the end of this second."""
    break_edges: tuple[BreakEdge, ...] = ()
    """The starts and ends of advert breaks since the last Second."""
    captions: Captions = field(default_factory=Captions)
    sound_tracks: SoundTracks = field(default_factory=SoundTracks)
    """Each watched sound track. One that has a name has faults of its own, beside the stream's."""

    @property
    def holds_adverts(self) -> bool:
        """Whether any of this second lies in an advert break."""
        return self.advert_break is not None or bool(self.break_edges)

    def gauge(self, name: str) -> float | None:
        return self.gauges[name] if name in self.gauges else getattr(self.video, name, None)


@dataclass(frozen=True)
class Playlist:
    age: float
    """Seconds since the playlist last gained a segment."""
    segment_download_seconds: float | None
    trouble: str | None = None
    """What is wrong with the playlist or its segments now, such as that it is late. It comes before any stall."""


@dataclass(frozen=True)
class Comparison:
    """An output against its reference. While they are not aligned there is a reason and no number."""

    reason: str | None = None
    delay: float | None = None
    onestep: float | None = None
    onestep_r: float | None = None
    gsti: float | None = None
    note: str | None = None
    """A caveat on numbers that are given, such as content that repeats."""
    frames_kept: float | None = None
    """The share of the reference's frames that the output shows, from 0 to 1."""
    sound_offset: float | None = None
    """Seconds by which the output's sound is later against its picture than the reference's is. Negative if early."""
    sound_reason: str | None = None
    """Why an output that is aligned has no `sound_offset`."""
    colour_error: float | None = None
    """How far the output's colours and levels are from the reference's, in CIELAB ΔE. 0 is identical."""
    colour_reason: str | None = None
    """Why an output that is aligned has no `colour_error`."""
    reference_score: float | None = None
    """The reference's own score, without what its size costs."""


@dataclass(frozen=True)
class Reading:
    """A worker's report on one stream.

    One is sent for each Second, at each change of state, and each second at least.
    """

    stream: str
    at: float
    """Unix time. The Seconds of a burst are spread out by their media time, so that no two share one."""
    state: State
    reason: str | None = None
    """Why the stream is not live, or why a live one has no Second."""
    second: Second | None = None
    """The latest Second. None unless the stream is live."""
    fresh: bool = False
    """No earlier Reading held this Second."""
    recording: bool = False
    """The source being played is a recording, or the last window of a playlist that has ended."""
    profile: Profile = "default"
    """The profile in force, which relief may have lowered."""
    behind: float = 0.0
    """Seconds of video that the worker is late by, for lack of CPU."""
    starved: float = 0.0
    """The share of the last few seconds in which the worker waited for a CPU, from 0 to 1."""
    monitor_fault: bool = False
    """The monitor's own trouble keeps it from reading the stream. `reason` says which."""
    worker: int = 0
    """A random number that names the worker. Counters start again from zero with each new one."""
    figures: FigureValues = field(default_factory=dict)
    """The worker's counters, and the gauges that its Second does not hold."""
    playlist: Playlist | None = None
    edge: LiveEdge | None = None
    comparison: Comparison | None = None
    snapshot: bytes | None = field(default=None, repr=False)
    """A small JPEG, every few seconds."""
    damage: bytes | None = field(default=None, repr=False)
    """A JPEG with the broken parts marked, every few seconds while a fault that marks damage is active."""
    clip: ClipPart | None = None
    revision: int = 0
    """The stream's number in `Job.revisions`, by which a Reading from before a change of settings is known."""
    sound_only: bool = False
    """The source has no video. Its Seconds have no score, and their `video` is empty."""

    @property
    def health(self) -> Health:
        """Whether the stream is up. Alerts, uptime, ladders and the page all read this, and none works it out again.

        It is unknown during the first attempt to connect, after an expected end, and in the monitor's own trouble.
        """
        if self.state == "live":
            return "up"
        first_attempt = self.state == "connecting" and self.reason is None
        overloaded = self.state == "stalled" and self.behind >= _OVERLOADED_SECONDS
        return "unknown" if first_attempt or overloaded or self.monitor_fault or self.state == "ended" else "down"
