"""Judges each sound track by itself: whether it is there, how loud it is, and its faults."""

from dataclasses import dataclass, field, replace

from monitor.faults.cards.card import Intermission
from monitor.faults.debouncer import Debouncer, Fault, Presence
from monitor.faults.observations import FrameSummary, Observation
from monitor.faults.sound.silence import AudioSilence
from monitor.faults.table import FAULTS, FaultSettings
from monitor.media.events import Skip, Sound, TrackSound, VideoStats
from monitor.media.sound_tracks import SoundTrack, SoundTrackList

STOPPED = "its sound has stopped arriving, or cannot be decoded"
NEVER_CAME = "the stream lists it, but none of its sound arrives"
_MARGIN_SECONDS = 4.0
"""A track is missing once the pictures have gone on without it for this much longer than it may trail them."""
_FIRST_SOUND_SECONDS = 12.0
_LONGEST_STEP_SECONDS = 1.25
"""Pictures that are further apart than this have a hole between them, in which no sound is expected."""


@dataclass(frozen=True)
class TrackSecond:
    """One sound track, in one second of video."""

    track: SoundTrack
    loudness: float | None = None
    """Short-term loudness, in LUFS."""
    heard: bool = False
    """The track's sound is arriving. It is neither heard nor missing while its first sound is awaited."""
    missing: str | None = None
    """Why the track is missing, as a clause."""
    missing_seconds: float = 0.0
    """For how long the stream has gone on without the track, while it is missing."""
    faults: tuple[Fault, ...] = ()
    presence: dict[str, Presence] = field(default_factory=dict)
    """These two are as in a Second. They are empty for a track with no name, whose faults are the stream's."""


@dataclass(frozen=True)
class SoundTracks:
    """The watched sound tracks, in one second of video."""

    tracks: tuple[TrackSecond, ...] = ()
    left_out: int = 0
    """How many more tracks there are than can be watched."""


class _TrackWatch:
    """The sound detectors of one track. To get no sound is no silence here: the track is then missing."""

    def __init__(self, track: SoundTrack, settings: FaultSettings, intermission: Intermission) -> None:
        self.track = track
        self.may_trail = 0.0
        """Seconds by which the source may deliver the track after its pictures."""
        self._settings = {kind: section for kind, section in settings if section.enabled and FAULTS[kind].needs_sound}
        if track.audio_description:
            self._settings.pop(AudioSilence.kind, None)
        self._intermission = intermission
        self._debouncers = {kind: Debouncer(kind, section.debounce()) for kind, section in self._settings.items()}
        self._start_detectors()
        self._last: Sound | None = None
        self._waited = 0.0
        """Seconds of video since the last sound."""

    @property
    def _overdue(self) -> bool:
        usual = self._last.may_trail + self._last.duration if self._last else _FIRST_SOUND_SECONDS
        return self._waited > max(usual, self.may_trail) + _MARGIN_SECONDS

    def hear(self, sound: Sound) -> None:
        if self._overdue:  # the hole has been told as the track's absence
            sound = replace(sound, missing=0.0)
            self._start_detectors()
        self._last, self._waited = sound, 0.0
        for kind in self._detectors:
            self._observe(kind, sound)

    def see(self, frame: FrameSummary) -> None:
        for kind in self._detectors:
            if kind != AudioSilence.kind:
                self._observe(kind, frame)

    def wait(self, seconds: float) -> None:
        self._waited += seconds
        if self._overdue:
            self.close()

    def skip(self) -> None:
        """A pause on either side of what the monitor left out is no lasting fault."""
        for debouncer in self._debouncers.values():
            if not debouncer.active:
                debouncer.close()

    def close(self) -> None:
        for debouncer in self._debouncers.values():
            debouncer.close()

    def take(self) -> TrackSecond:
        track, last = self.track, self._last
        missing = track.absence
        if not missing and self._overdue and track.expected:
            missing = STOPPED if last else NEVER_CAME
        heard = last is not None and not missing and not self._overdue
        faults = (fault for debouncer in self._debouncers.values() for fault in debouncer.take())
        return TrackSecond(
            track,
            loudness=last.loudness if last and heard else None,
            heard=heard,
            missing=missing,
            missing_seconds=self._waited if missing else 0.0,
            faults=tuple(replace(fault, track=track.name) for fault in faults),
            presence={kind: debouncer.take_presence() for kind, debouncer in self._debouncers.items()},
        )

    def _start_detectors(self) -> None:
        self._detectors = {kind: FAULTS[kind](section) for kind, section in self._settings.items()}

    def _observe(self, kind: str, seen: Observation) -> None:
        detector = self._detectors[kind]
        for evidence in detector.observe(seen):
            self._debouncers[kind].add(self._intermission.excuse(evidence) if detector.judges_programme else evidence)


class TrackWatches:
    """One for each connection, used from one thread."""

    def __init__(self, settings: FaultSettings, intermission: Intermission) -> None:
        self._settings, self._intermission = settings, intermission
        self._listing = SoundTrackList()
        self._watches: dict[str, _TrackWatch] = {}
        self._now = 0.0
        """The media time that the pictures have reached."""

    def relist(self, listing: SoundTrackList) -> None:
        self._listing, known, self._watches = listing, self._watches, {}
        for track in listing.tracks:
            if track.name:
                watch = known.get(track.name)
                if watch is None or watch.track.audio_description != track.audio_description:
                    watch = _TrackWatch(track, self._settings, self._intermission)
                watch.track, watch.may_trail = track, listing.may_trail
                self._watches[track.name] = watch

    def hear(self, event: TrackSound) -> None:
        if watch := self._watches.get(event.name):
            watch.hear(event.sound)

    def observe(self, seen: Observation) -> None:
        """Takes what the stream's own detectors are shown."""
        if not self._watches:
            return
        if isinstance(seen, FrameSummary):
            for watch in self._watches.values():
                watch.see(seen)
        elif isinstance(seen, VideoStats):  # about once a second, in every profile
            step, self._now = min(seen.time - self._now, _LONGEST_STEP_SECONDS), seen.time
            for watch in self._watches.values():
                watch.wait(max(step, 0.0))
        elif isinstance(seen, Skip):
            for watch in self._watches.values():
                watch.skip()

    def take(self, main_loudness: float | None) -> SoundTracks:
        """The tracks now, with the faults that ended since the last call. One with no name is the main track."""
        tracks = (
            self._watches[track.name].take() if track.name else TrackSecond(track, main_loudness)
            for track in self._listing.tracks
            if track.expected or track.channels  # a PID that has never carried sound is a spare one
        )
        return SoundTracks(tuple(tracks), self._listing.left_out)

    def close(self) -> None:
        for watch in self._watches.values():
            watch.close()
