"""Sound that keeps cutting out, because pieces of it are missing or cannot be decoded."""

from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, evidence
from monitor.faults.observations import Observation
from monitor.media.events import Sound

_AUDIBLE_LEVEL = -55
"""A hole after quieter sound, in dBFS, is not heard. Opus and telephone codecs send nothing in a pause."""
_CALM_SECONDS = 5
"""Holes with less sound than this between them belong to one fault."""


class DropoutsSettings(DetectorSettings):
    holes: int = Field(default=3, ge=1, le=1000)
    """How many holes in close succession make a fault."""

    def debounce(self) -> Debounce:
        return Debounce(count=self.holes, timeout=_CALM_SECONDS, release=_CALM_SECONDS)


class Dropouts(Detector):
    kind, label, summary = "dropouts", "Dropouts", "The sound keeps cutting out"
    cause = "Audio packets are being lost on the way, or dropped by an overloaded encoder or its input."
    Settings = DropoutsSettings
    hold_seconds, needs_sound = 10, True
    _was_audible = False

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, Sound):
            return
        if seen.missing and self._was_audible:
            yield evidence(True, seen.time - seen.missing, seen.time)
        self._was_audible = seen.level >= _AUDIBLE_LEVEL
        yield evidence(False, seen.time, seen.end)
