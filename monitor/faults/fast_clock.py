"""A live stream whose timestamps outrun the clock, so that a player shows slow motion and falls ever further behind."""

from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import Observation
from monitor.media.events import VideoStats


class FastClockSettings(DetectorSettings):
    max_lead: float = Field(default=30, gt=0, le=3600)
    """Seconds that the timestamps may gain on the clock, while they gain steadily. Less may be a server's backlog."""


class FastClock(Detector):
    kind, label, summary = "fast_clock", "Fast clock", "The timestamps run faster than real time"
    cause = "The encoder stamps pictures at a wrong rate or time base, or a file is being sent without pacing."
    Settings = FastClockSettings
    hold_seconds, judges_programme = 10, False
    _judged_until = 0.0

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, VideoStats):
            return
        start, self._judged_until = self._judged_until, seen.time
        if seen.lead is None:
            yield Evidence(Verdict.UNKNOWN, start, seen.time)
        else:
            yield evidence(seen.lead > self.settings.max_lead, start, seen.time)
