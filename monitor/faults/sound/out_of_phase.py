"""Stereo channels that cancel each other on a device with one loudspeaker."""

from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import Observation
from monitor.media.events import Sound

_AUDIBLE_LEVEL = -55
"""Quieter sound, in dBFS, is the noise of a pause, whose phase says nothing about the programme."""


class OutOfPhaseSettings(DetectorSettings):
    seconds: float = Field(default=5, gt=0, le=3600)
    """How long the channels must cancel."""
    min_loss: float = Field(default=12, ge=7, le=100)
    """Decibels that a mix to mono loses against the louder channel. Unrelated channels lose 3, and a lone one 6."""

    def debounce(self) -> Debounce:
        return Debounce(seconds=self.seconds, count=int(self.seconds / 2), timeout=0.5, release=0.5)


class OutOfPhase(Detector):
    kind, label, summary = "out_of_phase", "Out of phase", "The stereo channels cancel in mono"
    cause = "One channel's polarity is reversed, as by a miswired balanced cable."
    Settings = OutOfPhaseSettings
    hold_seconds, needs_sound = 10, True

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, Sound):
            return
        if seen.stereo is None:
            yield evidence(False, seen.time, seen.end)
        elif seen.level < _AUDIBLE_LEVEL:
            yield Evidence(Verdict.UNKNOWN, seen.time, seen.end)
        else:
            *_, mono = seen.stereo
            yield evidence(seen.level - mono >= self.settings.min_loss, seen.time, seen.end)
