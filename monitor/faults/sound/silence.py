"""Sound that is too quiet to hear, or that has stopped coming. A stream that promises no sound is not silent."""

from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import FrameSummary, Observation
from monitor.media.events import Skip, Sound, SoundDue, VideoStats

_MARGIN_SECONDS = 2.0
"""Sound is missing once it trails the pictures by this much more than it may, or than it lately has."""
_MAX_TRAIL_SECONDS = 13.0
_FORGETTING = 0.01
"""Seconds of trailing that are forgotten with each second of sound."""
_FORGIVING = 0.5
"""Seconds of holes that are forgiven with each second of sound. Holes add up if they take a third of the time."""
_LONGEST_STEP_SECONDS = 1.25
"""Pictures that are further apart than this have a hole between them."""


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

    def __init__(self, settings: SilenceSettings) -> None:
        super().__init__(settings)
        self._due: float | None = None
        """The media time from which more sound is due. None for a stream that has had none, and promises none."""
        self._now = 0.0
        """The media time that the pictures have reached."""
        self._may_trail = self._has_trailed = 0.0
        """Seconds by which the source says that its sound may trail the pictures, and by which it lately has."""
        self._holes = self._holes_since = 0.0
        """Seconds of recent holes in the sound, less what has been forgiven, and the media time of the first."""
        self._added_up = False
        """The holes have added up to a silence, and have not all been forgiven since."""

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if isinstance(seen, Sound):
            yield from self._hear(seen)
        elif isinstance(seen, SoundDue) and self._due is None:
            self._due, self._may_trail = seen.time, seen.may_trail
        elif isinstance(seen, Skip):
            self._excuse(seen.time, seen.end)
            self._now = max(self._now, seen.end)
        elif isinstance(seen, FrameSummary | VideoStats):  # the statistics keep time between the light profile's runs
            self._excuse(self._now + _LONGEST_STEP_SECONDS, seen.time)
            self._now = max(self._now, seen.time)
            if self._due is None:
                yield Evidence(Verdict.UNKNOWN, seen.time, seen.time)
            elif self._now - self._due > self._patience:
                yield evidence(True, self._due, self._now)

    @property
    def _patience(self) -> float:
        """Seconds by which the sound must trail the pictures to be missing."""
        return max(max(self._may_trail, self._has_trailed) + _MARGIN_SECONDS, float(self.settings.seconds))

    def _hear(self, sound: Sound) -> Iterator[Evidence]:
        trailed = min(self._now - sound.time, _MAX_TRAIL_SECONDS)
        self._has_trailed = max(trailed, self._has_trailed - _FORGETTING * sound.duration)
        self._due, self._may_trail = sound.end, sound.may_trail
        if sound.missing:
            yield from self._add_hole(sound.time - sound.missing, sound.time)
        silent = sound.level <= self.settings.max_level
        if silent or not self._added_up:  # or a scrap of sound between two holes would end the fault
            yield evidence(silent, sound.time, sound.end)
        self._holes = max(self._holes - _FORGIVING * sound.duration, 0)
        self._added_up &= self._holes > 0

    def _add_hole(self, start: float, end: float) -> Iterator[Evidence]:
        seconds = self.settings.seconds
        if end - start >= seconds:
            yield evidence(True, start, end)
            return
        if not self._holes:
            self._holes_since = start
        self._holes = min(self._holes + end - start, seconds)
        self._added_up |= self._holes == seconds
        if self._added_up:
            yield evidence(True, self._holes_since, end)

    def _excuse(self, start: float, end: float) -> None:
        """Expects no sound for a span in which no pictures were seen either."""
        if self._due is not None and end > start:
            self._due += max(end - max(start, self._due), 0)
