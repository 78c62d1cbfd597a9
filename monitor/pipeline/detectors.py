"""Shows one stream's events to the fault detectors, and debounces their answers."""

import numpy as np

from monitor.faults import observations
from monitor.faults.breakup.corners import corners_of
from monitor.faults.breakup.detector import Breakup
from monitor.faults.breakup.schedule import ReadSchedule
from monitor.faults.cards.card import Intermission
from monitor.faults.cuts import Cuts
from monitor.faults.debouncer import Debouncer, Fault, Presence
from monitor.faults.detector import Detector, Evidence, Verdict
from monitor.faults.motion.steadiness import Steadiness
from monitor.faults.observations import FrameSummary, Observation
from monitor.faults.table import FAULTS, FaultSettings
from monitor.ingest.colour.planes import deep_planes, has_full_range
from monitor.media.breaks import AdvertBreak, BreakEdge
from monitor.media.captions import Captions
from monitor.media.events import Event, Picture, Skip, SoundOnlySecond, TrackSound, VideoStats
from monitor.media.sound_tracks import SoundTrackList
from monitor.pipeline.damage import BrokenPicture
from monitor.pipeline.sound_tracks import SoundTracks, TrackWatches

_BATCH = 64
_UNSTEADY_SECONDS, _FIRST_SIGN_SECONDS, _FURTHER_SIGN_SECONDS = 0.6, 1.0, 3.0
"""How long every frame is wanted after uneven motion, and after the first and each further sign of a fault."""
_OPENING_SECONDS = 2.0
"""Every frame is wanted for this long as a connection opens, since nothing is known yet of its cadence or combing."""
_Reduced = Observation | TrackSound | SoundTrackList


class FaultDetectors:
    """One for each connection, used from one thread.

    It observes in batches: decoding a picture empties the caches, and the detectors take twice as long on cold ones.
    """

    def __init__(self, settings: FaultSettings) -> None:
        # Cards are looked for first, since the other detectors' evidence depends on them.
        in_order = sorted(settings, key=lambda row: not FAULTS[row[0]].replaces_programme)
        self._settings = {kind: section for kind, section in in_order if section.enabled}
        self._detectors = {kind: FAULTS[kind](section) for kind, section in self._settings.items()}
        self._debouncers = {kind: Debouncer(kind, section.debounce()) for kind, section in self._settings.items()}
        self._cuts, self._intermission = Cuts(), Intermission()
        self._tracks = TrackWatches(settings, self._intermission)
        self._cut = self._after_keyframe = False
        self._cells: np.ndarray | None = None
        self._waiting: list[_Reduced] = []
        self._damage: BrokenPicture | None = None
        self._schedule = ReadSchedule()
        self._steadiness = Steadiness()
        self.doubt_until = _OPENING_SECONDS
        """The media time up to which the detectors want every frame."""

    def set_every_frame(self, every_frame: bool) -> None:
        """Detectors that need every frame stop while pictures come in short runs, and then start afresh."""
        self._catch_up()
        for kind, section in self._settings.items():
            if FAULTS[kind].needs_every_frame and every_frame != (kind in self._detectors):
                self._debouncers[kind].close()
                if self._detectors.pop(kind, None) is None:
                    self._detectors[kind] = FAULTS[kind](section)

    def feed(self, event: Event) -> None:
        if isinstance(event, (AdvertBreak, BreakEdge, Captions)):
            return
        seen = self._reduce(event)
        self._waiting.append(seen)
        if isinstance(event, Picture) and isinstance(seen, FrameSummary) and (seen.corners or self._breaking_up):
            self._catch_up()  # while the picture is at hand
            self._keep_if_worst(event, seen.broken)
        elif len(self._waiting) >= _BATCH:
            self._catch_up()

    @property
    def _breaking_up(self) -> bool:
        return Breakup.kind in self._debouncers and self._debouncers[Breakup.kind].active

    def _keep_if_worst(self, picture: Picture, broken: np.ndarray | None) -> None:
        if broken is None or not self._breaking_up:
            return
        if self._damage is None or np.count_nonzero(broken) > np.count_nonzero(self._damage.broken):
            self._damage = BrokenPicture(picture, broken)

    def take_damage(self) -> BrokenPicture | None:
        """The most broken picture since the last call."""
        damage, self._damage = self._damage, None
        return damage

    def _reduce(self, event: Picture | SoundOnlySecond | _Reduced) -> _Reduced:
        """What the detectors need of an event. That holds no frame, so it can wait."""
        if isinstance(event, SoundOnlySecond):  # the detectors keep time by the statistics
            return VideoStats("", 0, 0, time=event.time)
        return self._summarise(event) if isinstance(event, Picture) else event

    def _summarise(self, picture: Picture) -> FrameSummary:
        planes, full_range = deep_planes(picture.frame), has_full_range(picture.frame)
        cells, combs = observations.measure(planes.y, planes.depth, full_range)
        chroma = observations.measure_chroma(planes.u, planes.v, planes.depth, full_range)
        previous = cells if self._cells is None else self._cells
        redrawn = picture.keyframe and not self._after_keyframe
        self._cells, self._after_keyframe = cells, picture.keyframe
        end, step = picture.time + picture.duration, observations.distance(cells, previous)
        size = picture.frame.height, picture.frame.width
        seen = FrameSummary(picture.time, end, redrawn, picture.after_gap, cells, combs, previous, step, *size, chroma)
        seen.spared = picture.spared
        if not self._steadiness.is_steady(seen):
            self._doubt(seen.end + _UNSTEADY_SECONDS)
        if Breakup.kind in self._detectors and self._schedule.is_due(seen):
            seen.corners = corners_of(planes.y, planes.u, planes.v, planes.depth)
        return seen

    def _catch_up(self) -> None:
        for seen in self._waiting:
            if isinstance(seen, TrackSound):
                self._tracks.hear(seen)
            elif isinstance(seen, SoundTrackList):
                self._tracks.relist(seen)
            else:
                self._observe(seen)
                self._tracks.observe(seen)
        self._waiting.clear()

    def _observe(self, seen: Observation) -> None:
        if isinstance(seen, FrameSummary):
            seen.cut = self._cuts.see(seen)
            self._cut |= seen.cut
        elif isinstance(seen, Skip):  # a pause on either side of it is no lasting fault
            for debouncer in self._debouncers.values():
                if not debouncer.active:
                    debouncer.close()
        for kind, detector in self._detectors.items():
            for evidence in detector.observe(seen):
                if detector.replaces_programme:
                    self._intermission.note(kind, evidence)
                elif detector.judges_programme:
                    evidence = self._intermission.excuse(evidence)
                self._debouncers[kind].add(evidence)
                if evidence.verdict is Verdict.PRESENT and isinstance(seen, FrameSummary):
                    seen.present.add(kind)
                if self._raises_doubt(detector, evidence):
                    is_first = self._debouncers[kind].sightings <= 1
                    self._doubt(evidence.end + (_FIRST_SIGN_SECONDS if is_first else _FURTHER_SIGN_SECONDS))

    def _raises_doubt(self, detector: Detector, evidence: Evidence) -> bool:
        if detector.needs_sound or not (evidence.verdict is Verdict.PRESENT or detector.suspects):
            return False
        return not (detector.is_chronic and self._debouncers[detector.kind].active)

    def _doubt(self, until: float) -> None:
        self.doubt_until = max(self.doubt_until, until)

    def take(self) -> tuple[Fault, ...]:
        """The faults that are active, and those that ended since the last call."""
        self._catch_up()
        return tuple(fault for debouncer in self._debouncers.values() for fault in debouncer.take())

    def take_presence(self) -> dict[str, Presence]:
        """Each kind of fault's presence since the last call. Nothing is known of a kind whose detector is off."""
        self._catch_up()
        return dict.fromkeys(FAULTS, Presence()) | {k: each.take_presence() for k, each in self._debouncers.items()}

    def take_sound_tracks(self, main_loudness: float | None) -> SoundTracks:
        """Each sound track's state, with its own faults. `main_loudness` is the stream's, in LUFS."""
        self._catch_up()
        return self._tracks.take(main_loudness)

    def take_cut(self) -> bool:
        """Whether the scene changed since the last call."""
        self._catch_up()
        cut, self._cut = self._cut, False
        return cut

    @property
    def unjudgeable(self) -> str | None:
        """Why there is no score, while a fault leaves nothing to judge."""
        self._catch_up()
        reasons = (FAULTS[kind].no_score for kind, debouncer in self._debouncers.items() if debouncer.active)
        return next(filter(None, reasons), None)

    def close(self) -> None:
        """Ends the active faults, as at the end of a file."""
        self._catch_up()
        self._tracks.close()
        for debouncer in self._debouncers.values():
            debouncer.close()
