"""Scores a source from start to end, skipping nothing for lack of time; or gives its exact features."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from statistics import fmean

from monitor.errors import MonitorError, SourceError, UnusableSourceError
from monitor.faults.debouncer import Fault
from monitor.faults.table import FAULTS, with_files
from monitor.features.chipqa.names import MIN_SIDE
from monitor.ingest.decode.loudness import Loudness
from monitor.ingest.network.urls import is_url
from monitor.ingest.reader import Reader
from monitor.media.breaks import BreakEdge
from monitor.media.captions import Captions, CaptionTrack
from monitor.media.events import Event, Picture, SoundOnlySecond, VideoStats
from monitor.pipeline.analysis import TOO_FEW_PICTURES, Analysis
from monitor.pipeline.damage import BrokenPicture
from monitor.pipeline.extraction import SOUND_ONLY, Extraction
from monitor.pipeline.feature_sets.feature_set import TOO_SMALL
from monitor.pipeline.feature_sets.table import extractor_for, extractor_of
from monitor.pipeline.files.batch import TaskFile, unpacked, usable_cores
from monitor.pipeline.files.sound_tracks import ProgrammeSound, TrackReport, faults_by_track
from monitor.pipeline.records import Score, Second, StreamSettings
from monitor.pipeline.validation import validate
from monitor.scoring.catalogue import load_model
from monitor.scoring.model import Ceiling, Model
from monitor.scoring.why import Loss, mean_losses

LIVE_SECONDS = 30
"""How much of a live stream is read when no duration is given."""
_SETTLING_SECONDS = 0.9
"""An encoder may go on sharpening a file's first picture for this long."""
OnProgress = Callable[[float, float | None], None]
"""A callback that takes the seconds of video read so far, and their total if it is known."""


@dataclass(frozen=True)
class Point:
    t: float
    score: float | None


@dataclass(frozen=True)
class Report:
    score: float | None
    """From 0 to 100: the mean of the timeline."""
    reason: str | None
    """Why there is no score."""
    frames: int
    timeline: tuple[Point, ...]
    faults: tuple[Fault, ...]
    hdr: bool
    """The video was HDR, and was mapped to SDR to be scored."""
    loudness: Loudness | None
    """The loudness of the whole programme. None if there is no sound."""
    video: VideoStats
    """The video statistics of the last second, but with the mean bitrate of the whole source."""
    why: tuple[Loss, ...] = ()
    """The points that the score lacks, by cause, largest first."""
    damage: bytes | None = field(default=None, repr=False)
    """A JPEG of the picture with the most breakup, with its broken parts marked. None if there is no breakup."""
    audio_tracks: tuple[TrackReport, ...] = ()
    audio_tracks_left_out: int = 0
    """How many more sound tracks were asked for than can be watched."""
    markers: tuple[BreakEdge, ...] = ()
    """The starts and ends of advert breaks."""
    captions: tuple[CaptionTrack, ...] = ()
    """The caption tracks, as they were at the end."""
    captions_left_out: int = 0
    """How many further caption tracks are past the limit."""


class EndedEarlyError(SourceError):
    """A live source was lost after some of it had been read."""

    frames: int
    report: Report


def settings_for(source: str, profile: str = "default", **options: object) -> StreamSettings:
    return validate(StreamSettings, {"url": source, "profile": profile, **options})


def events_of(reader: Reader, duration: float | None = None, on_progress: OnProgress | None = None) -> Iterator[Event]:
    with closing(iter(reader)) as events:
        for event in events:
            if isinstance(event, Picture | SoundOnlySecond):
                limit = duration or (None if reader.connection.finite else LIVE_SECONDS)
                if limit and event.time >= limit - 1e-4:
                    if isinstance(event, SoundOnlySecond):  # it ends the last second, and begins no other
                        yield event
                    return
                if on_progress:
                    on_progress(event.time, min(filter(None, (limit, reader.connection.duration)), default=None))
            yield event


def measure_source(
    settings: StreamSettings,
    extraction: Extraction,
    duration: float | None = None,
    on_progress: OnProgress | None = None,
    sound: ProgrammeSound | None = None,
) -> int:
    """Feeds a source's events to `extraction`, and returns the number of pictures decoded.

    `sound` is given all the sound.
    """
    reader, frames = Reader(settings), 0
    reader.run_frames = extraction.run_frames
    if sound:
        reader.on_audio, reader.on_track_audio = sound.main.add, sound.add_to_track
        # A file that has lost its picture must not pass a check that asked nothing about its sound.
        reader.takes_sound_only = is_url(settings.url) or settings.audio_tracks != "first"
    reader.drains_after_error = True
    with closing(extraction):
        try:
            for event in events_of(reader, duration, on_progress):
                frames += isinstance(event, Picture)
                extraction.feed(event)
                reader.run_frames = extraction.run_frames
        except SourceError as error:
            if reader.connection.finite or not frames or isinstance(error, UnusableSourceError):
                raise
            early = EndedEarlyError(f"it ended early, after {frames} pictures: {error}")
            early.frames = frames
            raise early from None
    return frames


@dataclass(frozen=True)
class Scorer:
    model: Model
    profile: str = "default"
    duration: float | None = None
    options: dict[str, object] = field(default_factory=dict)
    """Further fields of StreamSettings, such as `variant`."""

    @staticmethod
    def named(model: str, profile: str, duration: float | None, **options: object) -> "Scorer":
        if duration is not None and not duration > 0:
            raise MonitorError(f"the duration must be more than 0 seconds, not {duration:g}")
        loaded = load_model(model)
        extractor_of(loaded)  # refuses an unfit model once, not for each source
        faults = with_files(settings_for("any", profile, **options).faults)
        return Scorer(loaded, profile, duration, options | {"faults": faults})

    def ignoring_size(self) -> "Scorer":
        """A scorer that lets a flawless picture of any size have full marks."""
        return replace(self, model=self.model.model_copy(update={"ceiling": Ceiling()}))

    def settings_for(self, source: str) -> StreamSettings:
        return settings_for(source, self.profile, **self.options)

    def __call__(self, source: str, *, threads: int | None = None, on_progress: OnProgress | None = None) -> Report:
        settings = self.settings_for(source)
        seconds: list[Second] = []
        analysis = Analysis(settings, self.model, seconds.append, live=False, threads=threads or usable_cores())
        sound = ProgrammeSound()
        try:
            frames = measure_source(settings, analysis, self.duration, on_progress, sound)
        except EndedEarlyError as error:
            error.report = _report(seconds, error.frames, sound, analysis.take_damage())
            raise
        return _report(seconds, frames, sound, analysis.take_damage())

    def task_file(self, source: str | TaskFile) -> Report:
        """Scores one source of a batch, on one thread."""
        if isinstance(source, str):
            return self(source, threads=1)
        with unpacked(source) as path:
            return self(str(path), threads=1)


def _report(seconds: Sequence[Second], frames: int, sound: ProgrammeSound, damage: BrokenPicture | None) -> Report:
    if frames:  # sound that came before any video is no part of the timeline
        seconds = [second for second in seconds if second.score.reason != SOUND_ONLY]
    found = (fault for second in seconds for fault in faults_by_track(second))
    faults = {(fault.start, fault.kind, fault.track or ""): fault for fault in found}
    blind = [fault for fault in faults.values() if FAULTS[fault.kind].no_score]
    seconds = [_in_hindsight(second, blind) for second in seconds]
    timeline = timeline_of([(second.t, second.score) for second in seconds])
    score = mean_score(timeline)
    reasons = Counter(second.score.reason for second in seconds if second.score.reason != TOO_FEW_PICTURES)
    bitrates = [second.video.bitrate for second in seconds if second.video.bitrate]
    last = seconds[-1].video if seconds else VideoStats("", 0, 0)
    captions = seconds[-1].captions if seconds else Captions()
    return Report(
        score=score,
        reason=max(reasons, key=reasons.__getitem__, default=TOO_FEW_PICTURES) if score is None else None,
        frames=frames,
        timeline=timeline,
        faults=tuple(faults[key] for key in sorted(faults)),
        hdr=any(second.video.hdr for second in seconds),
        loudness=sound.main.result(),
        audio_tracks=sound.reports(seconds),
        audio_tracks_left_out=max((second.sound_tracks.left_out for second in seconds), default=0),
        markers=tuple(edge for second in seconds for edge in second.break_edges),
        captions=captions.tracks,
        captions_left_out=captions.left_out,
        damage=damage.jpeg() if damage else None,
        video=replace(last, bitrate=fmean(bitrates) if bitrates else None),
        why=mean_losses([second.score.why for second in seconds[: len(timeline)] if second.score.value is not None]),
    )


def _in_hindsight(second: Second, blind: Sequence[Fault]) -> Second:
    """Takes the score from a second that turned out to lie in a fault, such as black, that allows no score."""
    if second.score.reason not in (None, TOO_FEW_PICTURES):
        return second
    for fault in blind:
        start = fault.start if fault.start > _SETTLING_SECONDS else 0
        if start <= max(second.t - 0.5, 0) and (fault.end is None or second.t <= fault.end + 0.01):
            return replace(second, score=Score(reason=FAULTS[fault.kind].no_score))
    return second


def timeline_of(scores: Sequence[tuple[float, Score]]) -> tuple[Point, ...]:
    """One point for each second. A last part shorter than half a second gets a point only if it was measured."""
    if len(scores) > 1 and scores[-1][0] - scores[-2][0] < 0.5 and scores[-1][1].newest is None:
        scores = scores[:-1]
    return tuple(Point(t, score.value) for t, score in scores)


def mean_score(timeline: Sequence[Point]) -> float | None:
    scores = [point.score for point in timeline if point.score is not None]
    return fmean(scores) if scores else None


@dataclass(frozen=True)
class Features:
    names: tuple[str, ...]
    values: tuple[float, ...]


def file_features(
    source: str, feature_set: str, *, threads: int | None = None, on_progress: OnProgress | None = None
) -> Features:
    extractor = extractor_for(feature_set)
    events = events_of(Reader(settings_for(source)), None, on_progress)
    pictures = (_large_enough(event) for event in events if isinstance(event, Picture))
    values = extractor.of_file(pictures, threads or usable_cores())
    if values is None:
        raise MonitorError(f"the features need {extractor.run_length} consecutive pictures of one size")
    return Features(extractor.wanted, tuple(values.tolist()))


def _large_enough(picture: Picture) -> Picture:
    if min(picture.frame.height, picture.frame.width) < MIN_SIDE:
        raise MonitorError(TOO_SMALL)
    return picture
