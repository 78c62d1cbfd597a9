"""Flashes that can cause seizures, after ITU-R BT.1702. It is no certified test.

A flash is two opposite changes of luminance, each of 20 cd/m² or more with the darker side under 160 cd/m², or two
opposite changes of saturated red. More than three in a second, over more than a quarter of the picture, are a fault.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, evidence
from monitor.faults.observations import BANDS, COLUMNS, MAX_CHROMA, WHITE, FrameSummary, Observation
from monitor.jit import helper, lean_kernel

_WHITE_NITS, _SWING_NITS, _DARKER_NITS = 200.0, 20.0, 160.0
"""In cd/m²: the screen's white, the least change that counts, and the limit of a change's darker side."""
_RED_GAIN = 320.0
"""On this scale, which is WCAG's, the least change of red that counts is also 20."""
_CHANGES = 7
"""So many opposite changes are more than three flashes."""
_WINDOW_SECONDS = 0.99
"""Just under a second, so that rounded timestamps do not make three flashes a second into more."""
_TOGETHER_SECONDS = 0.2
"""Cells that change within this time of each other change together."""
_CELLS = BANDS * COLUMNS


class FlashingSettings(DetectorSettings):
    min_share: float = Field(default=0.25, gt=0, lt=1)
    """More than this share of the picture must flash."""

    def debounce(self) -> Debounce:
        return Debounce(timeout=0.5, release=1)


class _Swings:
    """Follows one signal, luminance or red, and notes when enough of the picture rises or falls together.

    Cells that go the other way are taken off, since moving detail makes as many cells rise as fall.
    """

    def __init__(self, levels: np.ndarray, min_share: float) -> None:
        self._least_cells = min_share * _CELLS
        self._low, self._high = levels.copy(), levels.copy()
        """Each cell's extremes since its last change."""
        self._cell_directions, self._cell_ages = np.zeros(_CELLS, np.float32), np.zeros(_CELLS, np.float32)
        """Each cell's last change: 1 for a rise or -1 for a fall, and how many seconds ago it was."""
        self._rose: bool | None = None
        """Whether the picture's last change was a rise."""
        self.changes: deque[float] = deque(maxlen=_CHANGES)
        """Media seconds of the picture's latest changes, the oldest first."""

    def completes_too_many(self, levels: np.ndarray, frame: FrameSummary) -> bool:
        """Whether this picture makes a change that is one too many for a second."""
        seconds = (1 + frame.spared) * (frame.end - frame.time)
        rising = _net_rising(levels, seconds, self._low, self._high, self._cell_directions, self._cell_ages)
        if abs(rising) <= self._least_cells or (rising > 0) == self._rose:
            return False
        self._rose = rising > 0
        self.changes.append(frame.time)
        return len(self.changes) == _CHANGES and frame.time - self.changes[0] < _WINDOW_SECONDS

    def has_just_flashed(self, time: float) -> bool:
        return len(self.changes) > 1 and time - self.changes[-2] < _WINDOW_SECONDS / 2


class Flashing(Detector):
    kind, label, summary = "flashing", "Flashing", "The picture flashes more than three times a second"
    cause = "The programme has strobes or very fast cuts, or the source keeps switching between two pictures."
    Settings = FlashingSettings
    hold_seconds, alert_enabled, needs_every_frame = 1, False, True

    def __init__(self, settings: FlashingSettings) -> None:
        super().__init__(settings)
        self._luminance, self._red = np.empty(_CELLS, np.float32), np.empty(_CELLS, np.float32)
        self._signals: list[tuple[_Swings, np.ndarray]] = []

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, FrameSummary):
            return
        _measure_light(seen.cells, seen.chroma, self._luminance, self._red)
        if seen.after_gap or not self._signals:
            self._signals = [
                (_Swings(levels, self.settings.min_share), levels) for levels in (self._luminance, self._red)
            ]
        starts = [swings.changes[0] for swings, levels in self._signals if swings.completes_too_many(levels, seen)]
        self.suspects = any(swings.has_just_flashed(seen.time) for swings, _ in self._signals)
        yield evidence(bool(starts), min(starts, default=seen.time), seen.end)


@lean_kernel
def _measure_light(cells: np.ndarray, chroma: np.ndarray, luminance: np.ndarray, red: np.ndarray) -> None:
    """Writes each cell's luminance in cd/m², and by how much its red exceeds four times its green and blue."""
    f32 = np.float32
    for at in range(_CELLS):
        luma, cb, cr = (
            cells[at] * f32(1 / WHITE),
            chroma[0, at] * f32(0.5 / MAX_CHROMA),
            chroma[1, at] * f32(0.5 / MAX_CHROMA),
        )
        # Capped, so that a change whose darker side is too bright stays under the least that counts.
        luminance[at] = min(f32(_WHITE_NITS) * _linear(luma), f32(_DARKER_NITS + _SWING_NITS))
        # BT.709's matrix. Red is saturated when it is over four fifths of the sum of the three.
        green_and_blue = _linear(luma - f32(0.1873) * cb - f32(0.4681) * cr) + _linear(luma + f32(1.8556) * cb)
        red[at] = f32(_RED_GAIN) * max(_linear(luma + f32(1.5748) * cr) - f32(4) * green_and_blue, f32(0))


@helper
def _linear(level: np.float32) -> np.float32:
    """Light from a level between 0 and 1: a quick approximation of a gamma of 2.2."""
    level = min(max(level, np.float32(0)), np.float32(1))
    return level * level * (np.float32(0.75) + np.float32(0.25) * level)


@lean_kernel
def _net_rising(
    levels: np.ndarray, seconds: float, low: np.ndarray, high: np.ndarray, directions: np.ndarray, ages: np.ndarray
) -> float:
    """Updates each cell's last change, `seconds` on. Returns how many more cells have just risen than just fallen."""
    f32 = np.float32
    net = f32(0)
    for at in range(_CELLS):
        level, direction = levels[at], directions[at]
        least, most = min(low[at], level), max(high[at], level)
        rises = (direction <= 0) & (level - least >= f32(_SWING_NITS))
        falls = (direction >= 0) & (most - level >= f32(_SWING_NITS))
        changes = rises | falls
        direction = f32(1) if rises else f32(-1) if falls else direction
        age = f32(0) if changes else ages[at] + f32(seconds)
        low[at], high[at] = level if changes else least, level if changes else most
        directions[at], ages[at] = direction, age
        net += direction if age < f32(_TOGETHER_SECONDS) else f32(0)
    return float(net)
