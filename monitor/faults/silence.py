"""Sound that is too quiet to hear, or that has stopped coming. A stream that never had any is not silent."""

from monitor.faults.debouncer import Debouncer
from monitor.faults.settings import SilenceSettings

_LATEST_SOUND_SECONDS = 15
"""How far sound may trail the pictures before it counts as missing. A separate HLS rendition comes a segment late."""


class Silence:
    def __init__(self, settings: SilenceSettings) -> None:
        # A click does not end a silence.
        self.debouncer = Debouncer("silence", seconds=settings.seconds, release=0.25)
        self._max_level = settings.max_level
        self._heard_until: float | None = None

    def hear(self, time: float, end: float, level: float) -> None:
        self._heard_until = end
        (self.debouncer.absent if level > self._max_level else self.debouncer.present)(time, end)

    def picture(self, time: float) -> None:
        if self._heard_until is not None and time - self._heard_until > _LATEST_SOUND_SECONDS:
            self.debouncer.present(self._heard_until, time)
