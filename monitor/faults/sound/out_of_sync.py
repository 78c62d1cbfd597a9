"""Sound whose timestamps are seconds from those of the pictures that it arrives with. This is no test of lip sync."""

from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, evidence
from monitor.faults.observations import FrameSummary, Observation
from monitor.media.events import Sound


class OutOfSyncSettings(DetectorSettings):
    seconds: float = Field(default=5, gt=0, le=3600)
    """How long the clocks must be apart."""
    max_offset: float = Field(default=2, gt=0, le=3600)
    """Seconds that they may differ by. Broadcast multiplexers send pictures up to a second before their sound."""

    def debounce(self) -> Debounce:
        return Debounce(seconds=self.seconds, count=2, release=1)


class OutOfSync(Detector):
    """Judges the least offset between pictures, since some containers hold seconds of pictures and then their sound."""

    kind, label, summary = "out_of_sync", "Out of sync", "The sound's clock is seconds from the picture's"
    cause = "The encoder stamps sound and pictures by different clocks, or one of them jumped at a restart."
    Settings = OutOfSyncSettings
    hold_seconds, needs_sound = 10, True
    judges_programme = False
    _nearest: float | None = None
    """The least offset since the last picture, in seconds."""
    _judged_until: float | None = None

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if isinstance(seen, Sound) and seen.offset is not None:
            self._nearest = abs(seen.offset) if self._nearest is None else min(self._nearest, abs(seen.offset))
        elif isinstance(seen, FrameSummary) and self._nearest is not None:
            apart = self._nearest > self.settings.max_offset
            yield evidence(apart, seen.time if self._judged_until is None else self._judged_until, seen.end)
            self._nearest, self._judged_until = None, seen.end
