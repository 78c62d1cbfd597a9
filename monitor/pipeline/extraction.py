"""From a reader's events to each second's features and faults."""

import itertools
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from monitor import jit
from monitor.faults.debouncer import Fault, Presence
from monitor.figures import FigureWriter
from monitor.ingest.decode.ring import Ring
from monitor.media.breaks import AdvertBreak, BreakEdge
from monitor.media.captions import Captions
from monitor.media.events import Event, Picture, Sound, SoundOnlySecond, VideoStats
from monitor.pipeline.damage import BrokenPicture
from monitor.pipeline.detectors import FaultDetectors
from monitor.pipeline.feature_sets.feature_set import FeatureSet, RunFeatures, one_blas_thread
from monitor.pipeline.gauges import Latest, measure_gauges
from monitor.pipeline.records import Profile, Relief, StreamSettings
from monitor.pipeline.sampling import Sampler
from monitor.pipeline.sound_tracks import SoundTracks

COMPILING = "the analysis is being compiled, as on any first start; faults are already watched"
SOUND_ONLY = "the source has sound only, and no picture to score"
_POLL_SECONDS = 0.5
_GIVE_WAY_SECONDS = 0.04
"""The longest that a live decoder pauses for a sampled run. Going on while that holds its frames takes more of them."""
_KEEP_ONE_IN = {Relief.HALF_THE_GROUPS: 2, Relief.QUARTER_OF_THE_GROUPS: 4}
_WAITING_PIXELS = 5_000_000
"""How many runs may wait, times the pixels of a picture: two at 1080p, and more of a small picture's quick bursts."""


@dataclass(frozen=True, slots=True)
class SecondFeatures:
    """One second of video."""

    t: float
    video: VideoStats
    faults: tuple[Fault, ...]
    cut: bool
    unjudgeable: str | None
    measurements: tuple[RunFeatures, ...] = ()
    gauges: dict[str, float | None] = field(default_factory=dict)
    presence: dict[str, Presence] = field(default_factory=dict)
    advert_break: AdvertBreak | None = None
    break_edges: tuple[BreakEdge, ...] = ()
    captions: Captions = field(default_factory=Captions)
    sound_tracks: SoundTracks = field(default_factory=SoundTracks)


class Extraction:
    """Feed it from one thread. It measures on others, and reports each second, in order, from yet another.

    When live it never waits for room: a run that finds no room is skipped and counted.
    """

    def __init__(
        self,
        settings: StreamSettings,
        extractor: FeatureSet,
        report: Callable[[SecondFeatures], None],
        *,
        live: bool,
        threads: int = 1,
        dense_start: bool = True,
        figures: FigureWriter | None = None,
    ) -> None:
        self.relief = Relief.NONE
        self.figures = figures or FigureWriter()
        self._measured_any = False
        self._settings, self._extractor, self._report, self._live = settings, extractor, report, live
        self._ring: Ring[object] = Ring(extractor.run_length)
        self._sampler = Sampler(extractor.run_length, dense_start=dense_start and not live)
        self._faults = FaultDetectors(settings.faults)
        self._every_frame = True
        self._threads, self._waiting, self._room = threads, 0, threading.Condition()
        self._open = ExitStack()
        self._open.enter_context(one_blas_thread())
        self._extractors = self._open.enter_context(ThreadPoolExecutor(threads, "measure"))
        self._reporter = self._open.enter_context(ThreadPoolExecutor(1, "report"))
        self._failure: Exception | None = None
        self._latest = Latest(VideoStats("", 0, 0))
        self._runs: list[Future[RunFeatures]] = []
        self._break_edges: list[BreakEdge] = []
        self._runs_due, self._turns = 0, itertools.count()
        self._second: int | None = None
        self._seen_until = 0.0
        self._sound_only = False
        """The source has given sound, and has no video."""

    @property
    def profile(self) -> Profile:
        """The one in force."""
        own = self._settings.profile
        return "light" if self.relief == Relief.LIGHT or own == "patrol" else own

    @property
    def run_frames(self) -> int | None:
        """How many pictures the reader need decode from a keyframe, if not all."""
        return self._sampler.light_run_end if self.profile == "light" else None

    @property
    def spare_until(self) -> float:
        """The media time before which the reader may spare steady frames: neither a run nor a detector needs them."""
        picture = self._latest.picture
        if picture is None or self.profile != "default" or self._settings.decode_every_frame:
            return -math.inf
        if picture.time < self._faults.doubt_until:
            return 0.0  # no frame is spared, but the decoder goes on learning the packets' usual sizes
        return self._sampler.next_run_start(picture.duration)

    @property
    def _compiling(self) -> bool:
        return self._live and not self._measured_any and jit.compiling()

    def feed(self, event: Event) -> None:
        if self._failure:
            raise self._failure
        if self._sound_only and isinstance(event, VideoStats):  # a picture follows, from which times begin again
            self._sound_only, self._latest = False, Latest(event)
            self._faults, self._every_frame = FaultDetectors(self._settings.faults), True
        if isinstance(event, Picture):
            self._add_picture(event)
            return
        if isinstance(event, Captions):
            self._latest.captions = event
            return
        if isinstance(event, AdvertBreak):
            self._latest.advert_break = event
            return
        if isinstance(event, BreakEdge):  # a start is followed by its AdvertBreak
            self._break_edges.append(event)
            self._latest.advert_break = None
            return
        if isinstance(event, VideoStats):
            self._latest.video = event
        elif isinstance(event, Sound):
            self._latest.sound = event
        self._faults.feed(event)
        if isinstance(event, SoundOnlySecond):
            self._sound_only, self._seen_until = True, event.time
            self._end_second(event.time)

    def take_damage(self) -> BrokenPicture | None:
        """The most broken picture since the last call. Call it from the thread that feeds."""
        return self._faults.take_damage()

    def close(self) -> None:
        """Report what is left, and end the threads."""
        self._faults.close()
        if self._seen_until:
            self._end_second(self._seen_until)
        self._open.close()
        if self._failure:
            raise self._failure

    def _add_picture(self, picture: Picture) -> None:
        profile, second = self.profile, int(picture.time + 1e-3)
        size = picture.frame.width, picture.frame.height
        if self._second is not None and second > self._second and (profile != "light" or self._runs):
            self._end_second(self._second + 1)
        if size != (self._latest.video.width, self._latest.video.height):
            self._latest.video = replace(self._latest.video, width=size[0], height=size[1])
        self._second, self._seen_until = second, picture.time + picture.duration
        self._latest.picture = picture
        if (every_frame := profile != "light") != self._every_frame:
            self._faults.set_every_frame(every_frame)
            self._every_frame = every_frame
        self._faults.feed(picture)
        if self._live and self._sampler.far_from_due(picture, profile):
            self._ring.take()  # holding no frame lets the decoder use the same few again and again
        else:
            self._ring.push(picture, self._extractor.take(picture))
        if not self._sampler.due(picture, profile, ring_full=self._ring.full):
            return
        run, self._runs_due = self._ring.take(), self._runs_due + 1
        if profile == "light" or (self._runs_due - 1) % _KEEP_ONE_IN.get(self.relief, 1) == 0:
            self._start(run, pixels=size[0] * size[1])
        if profile == "light":  # the next picture may be seconds away
            self._end_second(self._seen_until)

    def _start(self, run: list[object], pixels: int) -> None:
        most = max(self._threads + 1, min(_WAITING_PIXELS // pixels, 30) if self._live else 0)
        if self._compiling:
            return
        with self._room:
            if self._live and self._waiting >= most:
                self.figures.count("groups_skipped")
                return
            self._room.wait_for(lambda: self._waiting < most)
            self._waiting += 1
        turn = None if self.profile == "full" else next(self._turns)
        self._runs.append(self._extractors.submit(self._measure, run, turn))
        if self._live and turn is not None:
            wait(self._runs[-1:], _GIVE_WAY_SECONDS)

    def _measure(self, run: list[object], turn: int | None) -> RunFeatures:
        try:
            jit.wait_for_compilers()
            return self._extractor.measure(run) if turn is None else self._extractor.sample(run, turn)
        finally:
            run.clear()  # gives the frames back to the decoder now
            with self._room:
                self._waiting -= 1
                self._measured_any = True
                self.figures.count("groups_analysed")
                self._room.notify()

    def _end_second(self, t: float) -> None:
        faults, gauges = self._faults, measure_gauges(self._latest)
        second = SecondFeatures(
            t,
            self._latest.video,
            faults.take(),
            faults.take_cut(),
            SOUND_ONLY if self._sound_only else faults.unjudgeable,
            gauges=gauges,
            presence=faults.take_presence(),
            sound_tracks=faults.take_sound_tracks(gauges["loudness"]),
            advert_break=self._latest.advert_break,
            break_edges=tuple(self._break_edges),
            captions=self._latest.captions,
        )
        self._reporter.submit(self._finish, second, self._runs)
        self._runs, self._break_edges, self._second = [], [], None

    def _finish(self, second: SecondFeatures, runs: list[Future[RunFeatures]]) -> None:
        try:
            while not (compiling := self._compiling) and wait(runs, _POLL_SECONDS).not_done:
                pass
            if compiling:  # its faults do not wait for that
                self._report(replace(second, unjudgeable=second.unjudgeable or COMPILING))
            else:
                self._report(replace(second, measurements=tuple(run.result() for run in runs)))
        except Exception as error:
            self._failure = error  # raised on the feeding thread, where somebody will see it
