"""Motion that keeps hitching."""

from monitor.faults.debouncer import Debouncer
from monitor.faults.glance import Glance
from monitor.faults.settings import StutterSettings


class Stutter:
    def __init__(self, settings: StutterSettings) -> None:
        self.debouncer = Debouncer("stutter", count=settings.hitches, patience=1, release=2)
        self._settings = settings
        self._recent: list[tuple[float, float]] = []

    def see(self, glance: Glance, cut: bool) -> None:
        if glance.after_gap:
            self._recent.clear()
        held_since = glance.time
        for time, step in reversed(self._recent):
            held_since = time
            if step > 0.08 * glance.step:
                break
        if (
            glance.step > 0.3
            and not cut
            and glance.time - held_since > max(self._settings.hold_seconds, 1.7 * (glance.end - glance.time))
        ):
            self.debouncer.present(held_since, glance.time)
        else:
            self.debouncer.absent(glance.time, glance.end)
        self._recent = [*self._recent[-60:], (glance.time, glance.step)]

    def reset(self) -> None:
        self.debouncer.close()
        self._recent.clear()
