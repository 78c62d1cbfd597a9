"""Changes of scene: cuts, dissolves and fades. A change of encoder quality leaves the cells as they were."""

from collections import deque

import numpy as np

from monitor.faults.observations import BANDS, COLUMNS, FrameSummary, distance
from monitor.jit import kernel

_MIN_STEP = 4
"""The least mean change of the cells at a cut, in levels."""
_SUDDEN_FACTOR = 2.0
"""A cut changes the picture by this many times its recent changes, which a fast pan does not."""
_SAME_SCENE_CORRELATION = 0.35
"""Two pictures whose edges correlate better than this show one scene, even after a flash or a jolt of the camera."""
_KEEP_SECONDS = 0.25
"""How often a picture is kept, to look for dissolves."""
_BLEND_SPANS = (2, 4, 8)
"""How many kept pictures back a dissolve may have begun."""
_BLEND_RESIDUE = 0.4
"""How far a dissolve's middle may be from a mix of its two ends, as a share of the distance between them."""


class Cuts:
    """Finds the changes of scene in one stream."""

    def __init__(self) -> None:
        self._recent_step = 0.0
        self._kept: deque[np.ndarray] = deque(maxlen=max(_BLEND_SPANS) + 1)
        self._keep_at = 0.0

    def see(self, frame: FrameSummary) -> bool:
        """Whether this picture starts another scene."""
        sudden = frame.frame_step > max(_MIN_STEP, _SUDDEN_FACTOR * self._recent_step)
        cut = sudden and _edge_correlation(frame.cells, frame.previous) < _SAME_SCENE_CORRELATION
        self._recent_step = max(frame.frame_step * (0.5 if cut else 1), 0.8 * self._recent_step)
        if cut or frame.after_gap:
            self._kept.clear()
        if frame.time < self._keep_at:
            return cut
        self._keep_at = frame.time + _KEEP_SECONDS - 0.01
        self._kept.append(frame.cells)
        if any(self._dissolved(span) for span in _BLEND_SPANS if span < len(self._kept)):
            self._kept.clear()
            return True
        return cut

    def _dissolved(self, span: int) -> bool:
        before, halfway, after = self._kept[-1 - span], self._kept[-1 - span // 2], self._kept[-1]
        if distance(before, after) < 2 * _MIN_STEP:
            return False
        return _is_mix(halfway, before, after) and _edge_correlation(before, after) < _SAME_SCENE_CORRELATION


@kernel
def _edge_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of two pictures' edges. Edges are capped, so that borders and captions do not dominate it."""
    together = power_first = power_second = 0.0
    for at in range((BANDS - 1) * COLUMNS - 1):
        for neighbour in (at + 1, at + COLUMNS):
            a = min(max(first[neighbour] - first[at], -4.0), 4.0)
            b = min(max(second[neighbour] - second[at], -4.0), 4.0)
            together += a * b
            power_first += a * a
            power_second += b * b
    return together / (np.sqrt(power_first * power_second) + 100)


@kernel
def _is_mix(middle: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether `middle` blends the other two: between them in its levels and, unlike a pan, with fainter edges."""
    along = whole = part = edges_first = edges_middle = edges_second = edges_apart = np.float32(0)
    for at in range(middle.size - 1):
        way, gone = second[at] - first[at], middle[at] - first[at]
        along += way * gone
        whole += way * way
        part += gone * gone
        a, m, b = first[at + 1] - first[at], middle[at + 1] - middle[at], second[at + 1] - second[at]
        edges_first += a * a
        edges_middle += m * m
        edges_second += b * b
        edges_apart += (a - b) * (a - b)
    share = along / whole
    if not 0.15 < share < 0.85 or part - share * along > _BLEND_RESIDUE**2 * whole:
        return False
    lost = (1 - share) * edges_first + share * edges_second - edges_middle
    return bool(lost > 0.6 * share * (1 - share) * edges_apart)  # for an exact blend, the factor would be 1
