"""Scene cuts. They are judged on cell means, which a change of encoder quality leaves as they were."""

import numpy as np

from monitor.faults.glance import Glance

_LEAST_STEP = 6
_SUDDEN = 2.5
"""Times the recent steps, so that a fast pan is no cut."""
_ALIKE = 0.75
"""Pictures that correlate better than this are one scene, which a flash or a nudge has changed."""


class Cuts:
    def __init__(self) -> None:
        self._recent_step = 0.0

    def see(self, glance: Glance) -> bool:
        """Whether this picture starts another scene."""
        cut = glance.step > max(_LEAST_STEP, _SUDDEN * self._recent_step)
        cut = cut and _correlation(glance.cells, glance.previous) < _ALIKE
        self._recent_step = 0.0 if cut else max(glance.step, 0.8 * self._recent_step)
        return cut


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    a, b = first - first.mean(), second - second.mean()
    return (a * b).sum() / (np.sqrt((a * a).sum() * (b * b).sum()) + 1)
