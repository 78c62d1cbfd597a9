"""A picture that stays as it was, but for a clock and the encoder's noise."""

import numpy as np

from monitor.faults.debouncer import Debouncer
from monitor.faults.glance import OVERLAY_WEIGHTS, Glance, share_changed
from monitor.faults.settings import FreezeSettings

_REDRAW_NOISE = 3
"""Times the usual noise."""


class Freeze:
    """Compares with the first picture of the stillness, not the last: slow motion adds up, and noise does not."""

    def __init__(self, settings: FreezeSettings) -> None:
        self.debouncer = Debouncer("freeze", seconds=settings.seconds)
        self._settings = settings
        self._anchor: np.ndarray | None = None
        self._since = 0.0

    def see(self, glance: Glance) -> None:
        if self._anchor is not None and not glance.after_gap:
            self.debouncer.present(self._since, glance.time)  # a picture stays on the screen until the next comes
        if self._anchor is not None and self._is_still(glance, self._anchor):
            self.debouncer.present(self._since, glance.end)
            if glance.redrawn:
                self._anchor = self._anchor + (glance.cells - glance.previous)
        else:
            self.debouncer.close()
            self._anchor, self._since = glance.cells, glance.time

    def reset(self) -> None:
        self.debouncer.close()
        self._anchor = None

    def _is_still(self, glance: Glance, anchor: np.ndarray) -> bool:
        noise = self._settings.noise * (_REDRAW_NOISE if glance.redrawn else 1)
        return share_changed(glance.cells, anchor, OVERLAY_WEIGHTS, noise) <= self._settings.overlay_share
