"""A picture that is dark and even, but for a logo or a clock. A night scene is dark and uneven."""

import numpy as np

from monitor.faults.debouncer import Debouncer
from monitor.faults.glance import OVERLAY_WEIGHTS, WHITE, Glance
from monitor.faults.settings import BlackSettings
from monitor.jit import kernel

_EVEN = 1.5
"""How many levels a cell may differ from the rest by."""


class Black:
    def __init__(self, settings: BlackSettings) -> None:
        self.debouncer = Debouncer("black", seconds=settings.seconds)
        self._brightest = settings.max_brightness * WHITE + 0.5
        self._overlay_share = settings.overlay_share

    def see(self, glance: Glance) -> bool:
        """Whether this picture is black."""
        black = _share_not_black(glance.cells, OVERLAY_WEIGHTS, self._brightest) <= self._overlay_share
        (self.debouncer.present if black else self.debouncer.absent)(glance.time, glance.end)
        return black


@kernel
def _share_not_black(cells: np.ndarray, weights: np.ndarray, brightest: float) -> float:
    dark = 0
    for at in range(cells.size):
        dark += cells[at] <= brightest
    if 2 * dark < cells.size:
        return 4.0
    background = np.sort(cells[::37])[cells.size // 74]  # the median of a scattered few
    share = np.float32(0)
    for at in range(cells.size):
        share += weights[at] * (abs(cells[at] - background) > _EVEN)
    return float(share) if background <= brightest else 4.0
