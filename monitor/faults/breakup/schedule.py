"""Which pictures are read in full. Motion soon drags damage off the block grid, so it is best read as it begins."""

import numpy as np

from monitor.faults.observations import BANDS, COLUMNS, FrameSummary
from monitor.jit import lean_kernel

_READ_SECONDS = 0.23
"""The mean time between two reads. It is no whole part of a second, so that it does not follow a GOP."""
_EARLY_SECONDS = 2 * _READ_SECONDS
"""How far a jolt may bring a read forward. Later reads wait for as long, so the cost stays the same."""
_JOLT_TIMES, _JOLT_LEVELS = 1.5, 0.7
_FADE = 0.9


class ReadSchedule:
    def __init__(self) -> None:
        self._due_at = 0.0
        self._recent_changes = np.zeros(BANDS, np.float32)
        """Each band's greatest mean change from one picture to the next, fading with every picture."""

    def is_due(self, seen: FrameSummary) -> bool:
        """Call it for every picture. A jolt is a band that changes far more than it has lately."""
        jolt = _has_jolt(seen.cells, seen.previous, seen.frames_apart, self._recent_changes)
        if seen.time < self._due_at - (_EARLY_SECONDS if jolt else 0):
            return False
        self._due_at = max(self._due_at, seen.time) + _READ_SECONDS
        return True


@lean_kernel
def _has_jolt(cells: np.ndarray, previous: np.ndarray, frames_apart: float, recent_changes: np.ndarray) -> bool:
    """Whether any band changed far more than it has lately. Also brings `recent_changes` up to date."""
    jolt = False
    for band in range(BANDS):
        change = np.float32(0)
        for column in range(COLUMNS):
            change += abs(cells[band * COLUMNS + column] - previous[band * COLUMNS + column])
        change /= np.float32(COLUMNS * frames_apart)
        jolt |= change > _JOLT_TIMES * recent_changes[band] + _JOLT_LEVELS
        recent_changes[band] = max(change, _FADE * recent_changes[band])
    return jolt
