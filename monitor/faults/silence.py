"""Sound that is too quiet to hear, or that has stopped coming. A stream that promises no sound is not silent."""

from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import FrameSummary, Observation
from monitor.media.events import Skip, Sound, SoundDue

_LATEST_SOUND_SECONDS = 15
"""How far sound may trail the pictures before it counts as missing. A separate HLS rendition comes a segment late."""


class SilenceSettings(DetectorSettings):
    seconds: float = Field(default=3, gt=0, le=3600)
    """How long the sound must be silent."""
    max_level: float = Field(default=-60, ge=-120, le=0)
    """Sound up to this loud is silence: RMS of the loudest channel, in dBFS."""

    def debounce(self) -> Debounce:
        return Debounce(seconds=self.seconds, release=0.25)  # a click does not end a silence


class AudioSilence(Detector):
    kind, label, summary = "silence", "No sound", "The sound is silent"
    cause = "The encoder's audio input is muted, unplugged or mapped to an empty channel."
    Settings = SilenceSettings
    hold_seconds, needs_sound = 10, True
    off_air = True
    _heard_until: float | None = None
    """Media seconds at which the last sound ended, or at which the first was due."""
    _unseen = 0.0
    """Seconds that the monitor has skipped since the last sound."""

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if isinstance(seen, Sound):
            self._heard_until, self._unseen = seen.end, 0.0
            yield evidence(seen.level <= self.settings.max_level, seen.time, seen.end)
        elif isinstance(seen, SoundDue) and self._heard_until is None:
            self._heard_until, self._unseen = seen.time, 0.0
        elif isinstance(seen, Skip):
            self._unseen += seen.end - seen.time
        elif isinstance(seen, FrameSummary):
            if self._heard_until is None:
                yield Evidence(Verdict.UNKNOWN, seen.time, seen.end)
            elif seen.time - self._heard_until - self._unseen > _LATEST_SOUND_SECONDS:
                yield evidence(True, self._heard_until, seen.time)
