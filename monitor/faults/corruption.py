"""Decode errors and lost packets in the stream as the monitor receives it."""

from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import FrameSummary, Observation
from monitor.media.events import BitstreamError

_CALM_SECONDS = 3
"""Errors closer together than this belong to one fault."""


class CorruptionSettings(DetectorSettings):
    errors: int = Field(default=1, ge=1, le=100_000)
    """How many decode errors or losses in close succession make a fault."""

    def debounce(self) -> Debounce:
        return Debounce(count=self.errors, timeout=_CALM_SECONDS, release=_CALM_SECONDS)


class Corruption(Detector):
    kind, label, summary = "corruption", "Corruption", "The video is corrupt"
    cause = "Packets are being lost or damaged between the encoder and the monitor."
    spoils_picture = explains_low_score = True
    Settings = CorruptionSettings
    judges_programme = False
    _frame_seconds = 0.04

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if isinstance(seen, BitstreamError):
            yield evidence(True, seen.time, seen.time + self._frame_seconds)
        elif isinstance(seen, FrameSummary):
            self._frame_seconds = seen.end - seen.time
            if seen.after_gap:  # the pictures that were left undecoded may have had errors
                yield Evidence(Verdict.UNKNOWN, seen.time, seen.time)
            yield evidence(False, seen.time, seen.end)
