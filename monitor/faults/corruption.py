"""Decode errors and lost packets."""

from monitor.faults.debouncer import Debouncer
from monitor.faults.settings import CorruptionSettings

_CALM_SECONDS = 3
"""Errors closer together than this belong to one fault."""


class Corruption:
    def __init__(self, settings: CorruptionSettings) -> None:
        self.debouncer = Debouncer("corruption", count=settings.errors, patience=_CALM_SECONDS, release=_CALM_SECONDS)
        self._frame_seconds = 0.04

    def damage(self, time: float) -> None:
        self.debouncer.present(time, time + self._frame_seconds)

    def picture(self, time: float, end: float) -> None:
        self._frame_seconds = end - time
        self.debouncer.absent(time, end)
