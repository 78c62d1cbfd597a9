"""Combing where the picture moves, whatever the stream's flags say. Blinds and fine print are combed but still."""

import numpy as np

from monitor.faults.debouncer import Debouncer
from monitor.faults.glance import Glance
from monitor.faults.settings import InterlacingSettings
from monitor.jit import kernel


class Interlacing:
    def __init__(self, settings: InterlacingSettings) -> None:
        # Combing vanishes whenever motion does, so the fault outlasts a calm shot.
        self.debouncer = Debouncer("interlacing", seconds=settings.seconds, count=5, patience=0.3, release=10)
        self._combed_share = settings.combed_share

    def see(self, glance: Glance) -> None:
        if not glance.after_gap and _moving_combs(glance.combed, glance.cells, glance.previous) >= self._combed_share:
            self.debouncer.present(glance.time, glance.end)
        else:
            self.debouncer.absent(glance.time, glance.end)


@kernel
def _moving_combs(combed: np.ndarray, cells: np.ndarray, previous: np.ndarray) -> float:
    share = np.float32(0)
    for at in range(cells.size):
        share += combed[at] * (abs(cells[at] - previous[at]) > 1)
    return share / cells.size
