"""A picture that stays as it was, but for a clock and the encoder's noise."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from monitor.faults.debouncer import ROUNDING, Debouncer
from monitor.faults.glance import OVERLAY_WEIGHTS, Glance, share_changed
from monitor.faults.settings import FreezeSettings
from monitor.jit import kernel

_REDRAW_NOISE = 4
"""Times the usual noise."""
_REDRAW_NOISE_AFTER_GAP = 1.5
"""Less, because the pictures in the gap have not shown that nothing moves."""
_SETTLING_SECONDS, _SETTLING_NOISE = 0.75, 2
"""A coarse encoder goes on sharpening a picture for this long after it has stopped, by so many times the noise."""
_ANCHORS = 16
"""How many are dropped in the time that makes a freeze."""


@dataclass(slots=True)
class _Anchor:
    """A picture that those after it are compared with: slow motion adds up, and noise does not.

    A keyframe redraws a still picture a little differently, and the frames after it refine that. So each cell may take
    any value between those that it has been drawn with.
    """

    time: float
    since: float
    """A little earlier, if motion had only just stopped."""
    cells: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def share_moved(self, glance: Glance, noise: float) -> float:
        if glance.redrawn:
            noise *= _REDRAW_NOISE_AFTER_GAP if glance.after_gap else _REDRAW_NOISE
            return share_changed(glance.cells, self.cells, OVERLAY_WEIGHTS, noise)
        return _share_outside(glance.cells, self.low, self.high, OVERLAY_WEIGHTS, noise)


class Freeze:
    """Keeps several anchors, because the first is often from just before the picture settled."""

    def __init__(self, settings: FreezeSettings) -> None:
        self.debouncer = Debouncer("freeze")
        self._seconds, self._noise = settings.seconds, float(settings.noise)
        self._overlay_share = settings.overlay_share
        self._moved_at = 0.0
        self._anchors: deque[_Anchor] = deque(maxlen=4 * _ANCHORS)

    def see(self, glance: Glance) -> None:
        anchors, cells = self._anchors, glance.cells
        if not glance.after_gap:
            self._still_until(glance.time)  # a picture stays on the screen until the next comes
        while anchors and anchors[0].share_moved(glance, self._noise) > self._overlay_share:
            anchors.popleft()
        if not self._still_until(glance.end):
            self.debouncer.close()
        if glance.redrawn:
            for anchor in anchors:
                anchor.low, anchor.high = np.minimum(anchor.low, cells), np.maximum(anchor.high, cells)
        if glance.after_gap or not self._is_settling(glance):
            self._moved_at = glance.time
        if not anchors or glance.time - anchors[-1].time >= self._seconds / _ANCHORS:
            calm = glance.time - self._moved_at
            since = glance.time - (min(calm, _SETTLING_SECONDS / 2) if calm <= _SETTLING_SECONDS else 0)
            anchors.append(_Anchor(glance.time, since, cells, cells, cells))

    def reset(self) -> None:
        self.debouncer.close()
        self._anchors.clear()

    def _is_settling(self, glance: Glance) -> bool:
        noise = _SETTLING_NOISE * self._noise
        return share_changed(glance.cells, glance.previous, OVERLAY_WEIGHTS, noise) <= self._overlay_share

    def _still_until(self, time: float) -> bool:
        """Whether that makes it a freeze."""
        frozen = bool(self._anchors) and time - self._anchors[0].time >= self._seconds - ROUNDING
        if frozen:
            self.debouncer.present(self._anchors[0].since, time)
        return frozen


@kernel
def _share_outside(cells: np.ndarray, low: np.ndarray, high: np.ndarray, weights: np.ndarray, by: float) -> float:
    share, least = np.float32(0), np.float32(by)
    for at in range(cells.size):
        share += weights[at] * (max(low[at] - cells[at], cells[at] - high[at]) > least)
    return float(share)
