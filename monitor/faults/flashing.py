"""Flashes that can cause seizures, after ITU-R BT.1702. It is no certified test.

A flash is two opposite changes of luminance, each of 20 cd/m² or more with the darker side under 160 cd/m², or two
opposite changes of saturated red. More than three in a second, over more than a quarter of the picture, are a fault.
"""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, evidence
from monitor.faults.observations import BANDS, COLUMNS, MAX_CHROMA, WHITE, FrameSummary, Observation
from monitor.jit import helper, kernel, lean_kernel

_WHITE_NITS, _SWING_NITS, _DARKER_NITS = 200.0, 20.0, 160.0
"""In cd/m²: the screen's white, the least change that counts, and the limit of a change's darker side."""
_RED_GAIN = 320.0
"""On this scale, which is WCAG's, the least change of red that counts is also 20."""
_CHANGES = 7
"""So many opposite changes are more than three flashes."""
_WINDOW_SECONDS = 0.99
"""Just under a second, so that rounded timestamps do not make three flashes a second into more."""
_PAUSE_SECONDS = 1 / 3
"""A part of the picture that has not changed for so long has stopped flashing."""
_BLOCKS = 4
"""Blocks along each side of the picture. Moving detail makes cells swing, but leaves their block's mean alone."""
_BLOCK_BANDS, _BLOCK_COLUMNS = BANDS // _BLOCKS, COLUMNS // _BLOCKS
_CELLS = BANDS * COLUMNS
_PARTS = _CELLS + _BLOCKS**2
"""The cells, and then the blocks."""
_BLOCK_OF = np.arange(_CELLS, _PARTS).reshape(_BLOCKS, -1).repeat(_BLOCK_BANDS, 0).repeat(_BLOCK_COLUMNS, 1).ravel()
"""For each cell, the index of its block among the parts."""


class FlashingSettings(DetectorSettings):
    min_share: float = Field(default=0.25, gt=0, lt=1)
    """More than this share of the picture must flash."""

    def debounce(self) -> Debounce:
        return Debounce(timeout=0.5, release=1)


class _Swings:
    """Follows one signal, luminance or red, in every part of the picture, and notes when it changes direction."""

    def __init__(self, levels: np.ndarray) -> None:
        self._low, self._high = levels.copy(), levels.copy()
        """Each part's extremes since its last change."""
        self._directions = np.zeros(_PARTS, np.int8)
        """1 if its last change was a rise, and -1 if a fall."""
        self._times = np.full((_PARTS, _CHANGES), -1e9)
        """Media seconds of its latest changes, the oldest first."""
        self._flashing_until = np.full(_PARTS, -1e9)

    def see(self, levels: np.ndarray, time: float) -> int:
        """Returns how many cells are flashing."""
        _note_changes(levels, time, self._low, self._high, self._directions, self._times, self._flashing_until)
        return _count_flashing(self._flashing_until, _BLOCK_OF, time)

    def began_at(self, time: float) -> float:
        """When the flashes that count at `time` began, in media seconds."""
        return float(self._times[self._flashing_until > time, 0].mean())


class Flashing(Detector):
    kind, label, summary = "flashing", "Flashing", "The picture flashes more than three times a second"
    cause = "The programme has strobes or very fast cuts, or the source keeps switching between two pictures."
    Settings = FlashingSettings
    hold_seconds, alert_enabled, needs_every_frame = 1, False, True

    def __init__(self, settings: FlashingSettings) -> None:
        super().__init__(settings)
        self._least_cells = settings.min_share * _CELLS
        self._luminance, self._red = np.empty(_PARTS, np.float32), np.empty(_PARTS, np.float32)
        self._signals: list[tuple[_Swings, np.ndarray]] = []

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, FrameSummary):
            return
        _measure_light(seen.cells, seen.chroma, self._luminance, self._red)
        if seen.after_gap or not self._signals:
            self._signals = [(_Swings(levels), levels) for levels in (self._luminance, self._red)]
        starts = [
            swings.began_at(seen.time)
            for swings, levels in self._signals
            if swings.see(levels, seen.time) > self._least_cells
        ]
        yield evidence(bool(starts), min(starts, default=seen.time), seen.end)


@lean_kernel
def _measure_light(cells: np.ndarray, chroma: np.ndarray, luminance: np.ndarray, red: np.ndarray) -> None:
    """Writes each part's luminance in cd/m², and by how much its red exceeds four times its green and blue."""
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
    _average_blocks(luminance)
    _average_blocks(red)


@helper
def _linear(level: np.float32) -> np.float32:
    """Light from a level between 0 and 1: a quick approximation of a gamma of 2.2."""
    level = min(max(level, np.float32(0)), np.float32(1))
    return level * level * (np.float32(0.75) + np.float32(0.25) * level)


@helper
def _average_blocks(parts: np.ndarray) -> None:
    for block in range(_BLOCKS**2):
        corner = np.uint32(block // _BLOCKS * _BLOCK_BANDS * COLUMNS + block % _BLOCKS * _BLOCK_COLUMNS)
        total = np.float32(0)
        for band in range(_BLOCK_BANDS):
            for column in range(_BLOCK_COLUMNS):
                total += parts[corner + np.uint32(band * COLUMNS + column)]
        parts[_CELLS + block] = total / np.float32(_BLOCK_BANDS * _BLOCK_COLUMNS)


@lean_kernel
def _note_changes(
    levels: np.ndarray,
    time: float,
    low: np.ndarray,
    high: np.ndarray,
    directions: np.ndarray,
    times: np.ndarray,
    flashing_until: np.ndarray,
) -> None:
    swing = np.float32(_SWING_NITS)
    for at in range(_PARTS):
        level = levels[at]
        low[at], high[at] = min(low[at], level), max(high[at], level)
        rises = (directions[at] <= 0) & (level - low[at] >= swing)
        falls = (directions[at] >= 0) & (high[at] - level >= swing)
        if rises | falls:
            directions[at], low[at], high[at] = 1 if rises else -1, level, level
            for change in range(_CHANGES - 1):
                times[at, change] = times[at, change + 1]
            times[at, _CHANGES - 1] = time
            if time - times[at, 0] < _WINDOW_SECONDS:
                flashing_until[at] = time + _PAUSE_SECONDS


@kernel
def _count_flashing(flashing_until: np.ndarray, block_of: np.ndarray, time: float) -> int:
    """How many cells flash, and lie in a block that flashes too."""
    count = 0
    if (flashing_until[_CELLS:] > time).any():
        for at in range(_CELLS):
            count += min(flashing_until[at], flashing_until[block_of[at]]) > time
    return count
