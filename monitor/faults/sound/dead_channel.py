"""Stereo sound in which one channel is silent while the other plays."""

from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import Observation
from monitor.media.events import Sound

_MIN_DIFFERENCE = 20
"""Decibels between the channels. In a fade, one falls under `max_level` just before the other, and is not dead."""


class DeadChannelSettings(DetectorSettings):
    seconds: float = Field(default=6, gt=0, le=3600)
    """How long the channel must be silent."""
    max_level: float = Field(default=-60, ge=-120, le=0)
    """A channel up to this loud is silent: RMS, in dBFS."""

    def debounce(self) -> Debounce:
        return Debounce(seconds=self.seconds, count=int(self.seconds / 2), release=0.25)


class DeadChannel(Detector):
    kind, label, summary = "dead_channel", "Dead channel", "One stereo channel is silent"
    cause = "A cable or an input of the encoder has failed, or a mono source is mapped to one side."
    Settings = DeadChannelSettings
    hold_seconds, needs_sound = 10, True
    _left_is_dead: bool | None = None
    """Whether the channel that was last silent is the left."""

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, Sound):
            return
        if seen.stereo is None:
            yield evidence(False, seen.time, seen.end)
            return
        left, right, _ = seen.stereo
        if min(left, right) > self.settings.max_level:
            yield evidence(False, seen.time, seen.end)
        elif seen.level <= self.settings.max_level or abs(left - right) < _MIN_DIFFERENCE:
            yield Evidence(Verdict.UNKNOWN, seen.time, seen.end)  # a pause
        else:
            last, self._left_is_dead = self._left_is_dead, left < right
            yield evidence(last in (None, self._left_is_dead), seen.time, seen.end)  # sound may go from side to side
