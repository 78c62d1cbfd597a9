"""A picture that is dark and even, but for a logo or a clock. A night scene is dark and uneven."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, evidence
from monitor.faults.observations import OVERLAY_WEIGHTS, WHITE, FrameSummary, Observation, count_between, share_changed

_EVEN_LEVELS = 1.5
"""Levels by which a cell of a black picture may differ from its background."""
_ALL = 4.0
"""More than any weighted share of a picture."""


class BlackSettings(DetectorSettings):
    seconds: float = Field(default=2, gt=0, le=3600)
    """How long the picture must be black."""
    max_brightness: float = Field(default=0.08, ge=0, le=0.5)
    """An even picture up to this bright is black. White is 1."""
    overlay_share: float = Field(default=0.08, ge=0, le=0.5)
    """How much of the picture a logo or clock may cover near the edges. In the middle, a quarter of this."""

    def debounce(self) -> Debounce:
        return Debounce(seconds=self.seconds)


class Black(Detector):
    kind, label, summary = "black", "Black", "The picture is black"
    cause = "The encoder's input has no signal, or playout has nothing to play."
    Settings = BlackSettings
    no_score = "the picture is black"
    off_air = spoils_picture = True

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if isinstance(seen, FrameSummary):
            share = _share_not_black(seen.cells, OVERLAY_WEIGHTS, self.settings.max_brightness * WHITE + 0.5)
            yield evidence(share <= self.settings.overlay_share, seen.time, seen.end)


def _share_not_black(cells: np.ndarray, weights: np.ndarray, brightest: float) -> float:
    """The weighted share of the cells that differ from a dark background. _ALL if the background is not dark."""
    if 2 * count_between(cells, -float(WHITE), brightest) < cells.size:
        return _ALL
    background = np.sort(cells[::37])[cells.size // 74]  # the median of every 37th cell, which is quicker
    return (
        share_changed(cells, np.full_like(cells, background), weights, _EVEN_LEVELS)
        if background <= brightest
        else _ALL
    )
