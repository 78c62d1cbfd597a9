"""Tells a nearly still picture from a frozen one: its cells go on reaching levels that they have not had before."""

import numpy as np

from monitor.faults.observations import OVERLAY_WEIGHTS, FrameSummary

_FAINT_LEVELS, _FAINT_SHARE = 1.0, 0.06
"""A view drifts if this share of it changes by this many levels, as when clouds and light move."""
_NOISE_STEPS = 5
"""Noise reaches no further than this many times the mean step between two pictures."""
_POINTER_LEVELS, _POINTER_CELLS = 6.0, 2
"""A pointer or a line of typing changes a few cells clearly. Only those in the middle count, where no clock is."""
_MIDDLE = OVERLAY_WEIGHTS.max() == OVERLAY_WEIGHTS
_LOOK_SECONDS = 0.2
"""How often a still picture is checked for drift."""
_PAGE_SHARES = (0.33, 0.97)
"""The least and the most of a slide or a desktop that its one background colour covers."""


def is_page(cells: np.ndarray) -> bool:
    """Whether the picture looks like a slide or a desktop. Black borders are no background, nor is a blank screen."""
    counts = np.bincount(np.clip(cells + 0.5, 0, None).astype(int), minlength=8)
    background = (counts[4:-1] + counts[5:]).max() / cells.size
    return bool(_PAGE_SHARES[0] < background < _PAGE_SHARES[1])


class Drift:
    """Keeps the range of levels that each cell of a still picture has had. Noise and a clock soon stay within it."""

    def __init__(self, frame: FrameSummary) -> None:
        self._low = self._high = frame.cells
        self._step, self._looked_at = frame.step, frame.time
        self.since, self.is_page = frame.time, is_page(frame.cells)

    def see(self, frame: FrameSummary) -> bool:
        """Whether this picture leaves the range of levels seen so far. If so, the range is widened to hold it."""
        drifted = False
        if not frame.redrawn:
            self._step += 0.1 * (frame.step - self._step)
            if frame.time - self._looked_at < _LOOK_SECONDS:
                return False
            self._looked_at = frame.time
            beyond = np.maximum(self._low - frame.cells, frame.cells - self._high) - _NOISE_STEPS * self._step
            faint = OVERLAY_WEIGHTS[beyond > _FAINT_LEVELS].sum() > _FAINT_SHARE
            drifted = bool(faint or (beyond[_MIDDLE] > _POINTER_LEVELS).sum() >= _POINTER_CELLS)
        if drifted or frame.redrawn:
            self._low, self._high = np.minimum(self._low, frame.cells), np.maximum(self._high, frame.cells)
        return drifted
