"""Combing, whatever the stream's flags say.

The two fields of an interlaced frame show two moments. So where the picture is growing brighter, the later field is the
brighter one, and where it is growing darker, the darker. The rows of blinds or fine print have no such tie to motion.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import BANDS, COLUMNS, FrameSummary, Observation
from monitor.jit import kernel

_MOVED_LEVELS = 1.0
"""Levels by which a cell must change to count as moving."""
_MIN_CELLS = 8
"""A picture with fewer moving cells says nothing about combing."""
_CHANCE_CELLS = 40
"""A few moving cells, as in a clock, may correlate by chance. With this many, the correlation counts half."""
_FAINTEST_SHARE = 0.04
"""Combs weaker than this share of the motion cannot be seen. Before encoding, combs are about half the motion."""
_EDGE_BANDS, _SPREAD_BANDS = 2.0, 3.5
"""Combs count in full when spread over the second number of bands. A moving graphic's edge spans up to the first."""
_NEWEST_WEIGHT = 0.2
"""The newest picture's weight in the running mean of the correlation."""
_GAIN = 1.5
"""Makes up for the pictures whose combs are too faint or too few, which enter the average as 0."""
_HYSTERESIS = 0.5
"""Once found, combing lasts down to this share of `min_correlation`, since a coarse encoder smooths many frames."""
_MIN_HEIGHT = 180
"""No interlaced format is smaller, and the hard edges of tiny graphics pass for combs."""


class _Combing(NamedTuple):
    moving_cells: float
    correlation: float


class InterlacingSettings(DetectorSettings):
    seconds: float = Field(default=1, gt=0, le=3600)
    """How long combing must go on."""
    min_correlation: float = Field(default=0.14, gt=0, lt=1)
    """How closely combs must follow the motion. Progressive video is near 0, and interlaced video over 0.6."""

    def debounce(self) -> Debounce:
        # Combing vanishes whenever motion does, so the fault outlasts a calm shot.
        return Debounce(seconds=self.seconds, count=5, timeout=0.5, release=10)


class Interlacing(Detector):
    kind, label, summary = "interlacing", "Interlacing", "The picture is combed"
    cause = "Interlaced video is being encoded as progressive, with no deinterlacer."
    Settings = InterlacingSettings
    hold_seconds, is_chronic = 10, True
    _combs: np.ndarray | None = None
    _correlation = 0.0
    """The running mean over moving pictures. Its sign is the field order, so chance correlations cancel out."""
    _combed = False

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, FrameSummary):
            return
        previous_combs, self._combs = self._combs, seen.combs
        if previous_combs is None or seen.after_gap:
            yield Evidence(Verdict.UNKNOWN, seen.time, seen.end)
            return
        if seen.spared:  # combs follow the motion from one frame to the next, and no further
            yield Evidence(Verdict.UNKNOWN if self._combed else Verdict.ABSENT, seen.time, seen.end)
            return
        moved, correlation = _combs_against_motion(seen.cells, seen.previous, seen.combs, previous_combs)
        if moved >= _MIN_CELLS:
            trusted = _GAIN * correlation * moved / (moved + _CHANCE_CELLS)
            self._correlation += _NEWEST_WEIGHT * (trusted - self._correlation)
        self._combed = abs(self._correlation) >= self.settings.min_correlation * (_HYSTERESIS if self._combed else 1)
        yield evidence(self._combed and moved >= _MIN_CELLS and seen.height >= _MIN_HEIGHT, seen.time, seen.end)


@kernel
def _combs_against_motion(
    cells: np.ndarray, previous: np.ndarray, combs: np.ndarray, previous_combs: np.ndarray
) -> _Combing:
    """How many cells moved, and over those, the correlation of their change with their combs."""
    f32 = np.float32
    moved = together = motion = combing = f32(0)
    sizes = squares = f32(0)
    for band in range(BANDS):
        in_band = f32(0)
        for column in range(COLUMNS):
            at = band * COLUMNS + column
            counts = f32(abs(cells[at] - previous[at]) > f32(_MOVED_LEVELS))
            change, comb = counts * (cells[at] - previous[at]), counts * (combs[at] + previous_combs[at]) * f32(0.5)
            moved += counts
            in_band += change * comb
            motion += change * change
            combing += comb * comb
        together, sizes, squares = together + in_band, sizes + abs(in_band), squares + in_band * in_band
    if abs(together) <= _FAINTEST_SHARE * motion:
        return _Combing(float(moved), 0.0)
    spread = (float(sizes * sizes / squares) - _EDGE_BANDS) / (_SPREAD_BANDS - _EDGE_BANDS)
    return _Combing(float(moved), min(max(spread, 0.0), 1.0) * together / np.sqrt(motion * combing))
