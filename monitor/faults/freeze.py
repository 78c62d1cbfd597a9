"""A picture that stays as it was, but for a clock and the encoder's noise."""

import numpy as np

from monitor.faults.debouncer import Debouncer
from monitor.faults.glance import OVERLAY_WEIGHTS, Glance
from monitor.faults.settings import FreezeSettings
from monitor.jit import kernel


class Freeze:
    """Compares with the first picture of the stillness, not the last: slow motion adds up, and noise does not."""

    def __init__(self, settings: FreezeSettings) -> None:
        self.debouncer = Debouncer("freeze", seconds=settings.seconds)
        self._settings = settings
        self._anchor: Glance | None = None

    def see(self, glance: Glance) -> None:
        noise = self._settings.noise * (3 if glance.keyframe else 1)
        anchor = self._anchor
        if anchor and _share_moved(glance.cells, anchor.cells, OVERLAY_WEIGHTS, noise) <= self._settings.overlay_share:
            self.debouncer.present(anchor.time, glance.end)
            if glance.keyframe:
                self._anchor = glance
        else:
            self.debouncer.close()
            self._anchor = glance

    def reset(self) -> None:
        self.debouncer.close()
        self._anchor = None


@kernel
def _share_moved(cells: np.ndarray, anchor: np.ndarray, weights: np.ndarray, noise: float) -> float:
    share = np.float32(0)
    for at in range(cells.size):
        share += weights[at] * (abs(cells[at] - anchor[at]) > noise)
    return share
