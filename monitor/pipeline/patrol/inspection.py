"""From the few seconds of video that a visit sees to one Second."""

from dataclasses import replace
from random import Random
from typing import NamedTuple

from monitor import jit
from monitor.faults.black import Black
from monitor.faults.debouncer import Presence
from monitor.faults.motion.freeze import Freeze
from monitor.figures import FigureWriter
from monitor.ingest.colour.planes import snapshot
from monitor.ingest.decode.ring import Ring
from monitor.media.events import BitstreamError, Event, Picture, Sound, VideoStats
from monitor.pipeline.analysis import RollingScore
from monitor.pipeline.detectors import FaultDetectors
from monitor.pipeline.extraction import COMPILING, SecondFeatures
from monitor.pipeline.feature_sets.feature_set import FeatureSet, RunFeatures
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.gauges import Latest, measure_gauges
from monitor.pipeline.patrol.records import VisitRequest
from monitor.pipeline.records import Second
from monitor.pipeline.sampling import LIGHT_LEAD_IN
from monitor.scoring.model import Model

_TURNS = 1000


class LoadedModel(NamedTuple):
    """What all visits with one model share."""

    model: Model
    extractor: FeatureSet

    @classmethod
    def of(cls, content: bytes) -> "LoadedModel":
        model = Model.from_bytes(content)
        return cls(model, extractor_of(model))


class Inspection:
    """Scores one run of pictures, and shows every event to the fault detectors. It works in the caller's thread."""

    def __init__(self, request: VisitRequest, loaded: LoadedModel, figures: FigureWriter) -> None:
        self.snapshot: bytes | None = None
        self._request, self._loaded, self._figures = request, loaded, figures
        self._faults = FaultDetectors(request.settings.faults)
        self._faults.set_every_frame(request.every_frame)
        self._presence: dict[str, Presence] = {}
        self._latest = Latest(VideoStats("", 0, 0))
        self._ring: Ring[object] = Ring(loaded.extractor.run_length)
        self._turn = Random().randrange(_TURNS)
        self._lead_in = 1 + self._turn % LIGHT_LEAD_IN
        """How many pictures are still to be passed over. A keyframe is better than the rest."""
        self._runs: list[RunFeatures] = []
        self._wants_run = True
        self._is_compiling = jit.compiling()

    @property
    def needs_pictures(self) -> bool:
        """A picture that stands still, or is black, is decoded for the whole visit. That costs little."""
        is_in_doubt = self._not_ruled_out(Black.kind) or self._not_ruled_out(Freeze.kind)
        return self._request.every_frame or self._wants_run or is_in_doubt

    @property
    def suspects(self) -> tuple[str, ...]:
        """Call it after `second`. A picture that has been still too briefly for a freeze gets no verdict at all."""
        judged = [kind for kind, seen in self._presence.items() if seen.judged or kind == Freeze.kind]
        return tuple(filter(self._not_ruled_out, judged))

    def feed(self, event: Event) -> None:
        self._faults.feed(event)
        if isinstance(event, Picture):
            self._add_picture(event)
        elif isinstance(event, VideoStats):
            self._latest.video = event
        elif isinstance(event, Sound):
            self._latest.sound = event
        elif isinstance(event, BitstreamError):
            self._figures.count("decode_errors")

    def second(self, seconds: float) -> Second:
        """The analysis of all that was fed, which lasted `seconds`."""
        self._gather_presence()
        found = SecondFeatures(
            seconds,
            self._latest.video,
            self._faults.take(),
            cut=True,  # the last visit saw another scene
            unjudgeable=self._faults.unjudgeable or (COMPILING if self._is_compiling else None),
            measurements=tuple(self._runs),
            gauges=measure_gauges(self._latest),
            presence=self._presence,
        )
        return RollingScore(self._loaded.model, self._request.settings.window_seconds).second(found)

    def _not_ruled_out(self, kind: str) -> bool:
        return getattr(self._request.settings.faults, kind).enabled and not self._presence.get(kind, Presence()).absent

    def _add_picture(self, picture: Picture) -> None:
        self._figures.count("frames_decoded")
        self._latest.picture = picture
        self._latest.video = replace(self._latest.video, width=picture.frame.width, height=picture.frame.height)
        self.snapshot = self.snapshot or snapshot(picture.frame, picture.pixel_aspect)
        if self._lead_in:
            self._lead_in -= 1
        elif self._wants_run:
            self._ring.push(picture, self._loaded.extractor.take(picture))
            if self._ring.full:
                self._measure(self._ring.take())
        if not self._wants_run:
            self._gather_presence()

    def _measure(self, run: list[object]) -> None:
        self._wants_run = False
        if not self._is_compiling:
            self._runs.append(self._loaded.extractor.sample(run, self._turn))
            self._figures.count("groups_analysed")

    def _gather_presence(self) -> None:
        for kind, more in self._faults.take_presence().items():
            so_far = self._presence.get(kind, Presence())
            self._presence[kind] = Presence(*(old + new for old, new in zip(so_far, more, strict=True)))
