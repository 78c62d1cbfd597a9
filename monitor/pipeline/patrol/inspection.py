"""From the few seconds of video that a visit sees to one Second."""

from dataclasses import replace
from typing import NamedTuple

from monitor.faults.black import Black
from monitor.faults.debouncer import Presence
from monitor.faults.motion.freeze import Freeze
from monitor.faults.sound.silence import AudioSilence
from monitor.figures import FigureWriter
from monitor.media.events import Event, SoundDue
from monitor.pipeline.analysis import RollingScore
from monitor.pipeline.extraction import Extraction, SecondFeatures
from monitor.pipeline.feature_sets.feature_set import FeatureSet
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.records import Second, StreamSettings
from monitor.scoring.model import Model


class LoadedModel(NamedTuple):
    """What all visits with one model share."""

    model: Model
    extractor: FeatureSet

    @classmethod
    def of(cls, content: bytes) -> "LoadedModel":
        model = Model.from_bytes(content)
        return cls(model, extractor_of(model))


class Inspection(Extraction):
    """Analyses as the light profile does, and gives one Second for the whole visit."""

    def __init__(self, settings: StreamSettings, loaded: LoadedModel, figures: FigureWriter) -> None:
        self._found: list[SecondFeatures] = []
        light = settings.model_copy(update={"profile": "light"})
        super().__init__(light, loaded.extractor, self._found.append, live=True, figures=figures)
        self._score = RollingScore(loaded.model, settings.window_seconds)
        self._presence: dict[str, Presence] = {}
        self._expects_sound = False

    def feed(self, event: Event) -> None:
        self._expects_sound |= isinstance(event, SoundDue)
        super().feed(event)

    def needs_pictures(self) -> bool:
        """Whether to go on decoding. A picture that is black or still is decoded to the end, which costs little."""
        if not self._runs_due:
            return True
        if self._is_in_doubt:
            self._add_presence(self._faults.take_presence())
        return self._is_in_doubt

    def finish(self, seconds: float) -> Second:
        """Ends the threads, and gives the analysis of all that was fed, which lasted `seconds`."""
        super()._end_second(seconds)
        self.close()
        [found] = self._found
        self._add_presence(found.presence)
        presence = {kind: _carried_on(seen, seconds) for kind, seen in self._presence.items()}
        return self._score.second(replace(found, presence=presence, cut=True))  # the last visit saw another scene

    @property
    def suspects(self) -> tuple[str, ...]:
        """The faults that were there throughout, and two on which a visit is too short for any verdict.

        Those are a picture that has not moved, and no sound after a request that failed.
        """
        unjudged = {Freeze.kind} if self._latest.picture else set()
        if self.figures.values()["http_errors"] and self._expects_sound:
            unjudged.add(AudioSilence.kind)
        kinds = [kind for kind, seen in self._presence.items() if seen.judged or kind in unjudged]
        return tuple(filter(self._is_not_ruled_out, kinds))

    @property
    def _is_in_doubt(self) -> bool:
        return self._is_not_ruled_out(Black.kind) or self._is_not_ruled_out(Freeze.kind)

    def _is_not_ruled_out(self, kind: str) -> bool:
        return getattr(self._settings.faults, kind).enabled and not self._presence.get(kind, Presence()).absent

    def _add_presence(self, presence: dict[str, Presence]) -> None:
        for kind, more in presence.items():
            so_far = self._presence.get(kind, Presence())
            self._presence[kind] = Presence(*(old + new for old, new in zip(so_far, more, strict=True)))

    def _end_second(self, t: float) -> None:
        """A visit's only Second ends in finish()."""


def _carried_on(seen: Presence, seconds: float) -> Presence:
    """A fault that was ruled out is absent from the undecoded pictures too, as between the light profile's runs."""
    return seen._replace(absent=seconds, judged=seconds) if seen.absent and not seen.present else seen
