"""Combing, whatever the stream's flags say.

The two fields of an interlaced frame show two moments. So where the picture is growing brighter, the later field is the
brighter one, and where it is growing darker, the darker. The rows of blinds or fine print have no such tie to motion.
"""

import numpy as np

from monitor.faults.debouncer import Debouncer
from monitor.faults.glance import Glance
from monitor.faults.settings import InterlacingSettings
from monitor.jit import kernel

_MOVED = 1.0
"""Levels by which a cell must change to count."""
_FEWEST_CELLS = 8
_CHANCE_CELLS = 40
"""So few cells, as those of a clock, may correlate by chance. Their word counts half."""
_FAINTEST = 0.04
"""Combs weaker than this share of the motion cannot be seen. Untouched ones are about a half."""
_NEWEST_WEIGHT = 0.2


class Interlacing:
    def __init__(self, settings: InterlacingSettings) -> None:
        # Combing vanishes whenever motion does, so the fault outlasts a calm shot.
        self.debouncer = Debouncer("interlacing", seconds=settings.seconds, count=5, patience=0.5, release=10)
        self._least_correlation = settings.min_correlation
        self._combs: np.ndarray | None = None
        self._correlation = 0.0
        """Of the last few moving pictures. Its sign is the field order, and chance has no steady sign."""

    def see(self, glance: Glance) -> None:
        previous_combs, self._combs = self._combs, glance.combs
        if previous_combs is None or glance.after_gap:
            return
        moved, correlation = _combs_against_motion(glance.cells, glance.previous, glance.combs, previous_combs)
        if moved >= _FEWEST_CELLS:
            self._correlation += _NEWEST_WEIGHT * (correlation * moved / (moved + _CHANCE_CELLS) - self._correlation)
        if moved >= _FEWEST_CELLS and abs(self._correlation) >= self._least_correlation:
            self.debouncer.present(glance.time, glance.end)
        else:
            self.debouncer.absent(glance.time, glance.end)


@kernel
def _combs_against_motion(
    cells: np.ndarray, previous: np.ndarray, combs: np.ndarray, previous_combs: np.ndarray
) -> tuple[float, float]:
    """How many cells moved, and over those, the correlation of their change with their combs."""
    f32 = np.float32
    moved = together = motion = combing = f32(0)
    for at in range(cells.size):
        counts = f32(abs(cells[at] - previous[at]) > f32(_MOVED))
        change, comb = counts * (cells[at] - previous[at]), counts * (combs[at] + previous_combs[at]) * f32(0.5)
        moved += counts
        together += change * comb
        motion += change * change
        combing += comb * comb
    return float(moved), together / np.sqrt(motion * combing) if abs(together) > _FAINTEST * motion else 0.0
