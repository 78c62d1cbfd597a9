"""Colour bars: yellow, cyan, green, magenta, red and blue side by side, equally wide, over much of the picture.

The bars of SMPTE, the EBU and ARIB differ in their level and in what surrounds them, but all keep that order. Only
hues are compared, so range and matrix do not matter. FFmpeg's testsrc and testsrc2 have other orders.
"""

import numpy as np

from monitor.faults.cards.card import CardDetector, CardSettings
from monitor.faults.observations import BANDS, COLUMNS, FrameSummary
from monitor.jit import kernel

_HUES = np.radians([173, 286, 231, 51, 106, 353])
"""Each bar's angle from Cb towards Cr, halfway between those of BT.601 and BT.709."""
_DIRECTIONS = np.column_stack([np.cos(_HUES), np.sin(_HUES)]).astype(np.float32)
_BARS = len(_HUES)
_NO_BAR = _BARS
_MIN_COSINE = 0.95
"""A cell has a bar's hue if it is within 18 degrees of it."""
_MIN_SATURATION = 30.0
"""Chroma levels from grey. Bars at 75% have 84 or more."""
_MIN_CELLS = 12
"""The fewest cells of each hue that are worth a closer look."""
_MAX_OFFSET = 0.3
"""How far the middle of a bar may lie from its place in an even row of bars, in bar widths."""
_MIN_FILL = 0.6
"""A band shows the bars if this share of its cells between their ends is right. The rest may be overlays and edges."""
_MIN_WIDTH, _MIN_HEIGHT = 0.5, 0.25
"""Shares of the picture inside its black borders. Bars on a studio's screen or in one tile of a mosaic cover less."""
_MIN_AREA = 0.2
"""The least share of the frame that the picture inside black borders must cover."""
_BLACK_LEVELS = 6.0
_BORDER_SHARE = 0.25
"""A band or column is border if it has under this share of the lit cells of the fullest, as with a clock in it."""


class ColourBars(CardDetector):
    kind, label, summary = "test_pattern", "Test pattern", "Colour bars are on the air"
    cause = "A test signal is routed to the encoder, or the encoder shows its own because it has no input."
    Settings = CardSettings
    no_score = "the picture is a test pattern"

    def is_shown(self, frame: FrameSummary) -> bool:
        hues = np.empty((BANDS, COLUMNS), np.uint8)
        if _name_hues(frame.chroma, _DIRECTIONS, hues.ravel()) < _MIN_CELLS:
            return False
        lit = (frame.cells.reshape(hues.shape) > _BLACK_LEVELS) | (hues != _NO_BAR)
        inside = hues[_inside_borders(lit.sum(axis=1)), _inside_borders(lit.sum(axis=0))]
        return inside.size >= _MIN_AREA * hues.size and (_has_upright_bars(inside) or _has_upright_bars(inside.T))


def _inside_borders(lit_cells: np.ndarray) -> slice:
    lines = np.flatnonzero(lit_cells >= _BORDER_SHARE * lit_cells.max())
    return slice(lines[0], lines[-1] + 1)


def _has_upright_bars(hues: np.ndarray) -> bool:
    """Whether the grid of hues holds the bars in order, from the left or, mirrored, from the right."""
    height, width = hues.shape
    bars = np.arange(_BARS)
    counts = (hues == bars[:, None, None]).sum(axis=1)
    if not counts.any(axis=1).all():
        return False
    # A bar is where its hue runs furthest down. Patches of that hue elsewhere, as under SMPTE's bars, are shorter.
    is_tall = counts >= 0.5 * counts.max(axis=1, keepdims=True)
    middles = np.array([np.median(np.flatnonzero(columns)) for columns in is_tall])
    # Medians, so that an overlay that hides most of one bar does not move the others.
    pitch = np.median((middles[_BARS // 2 :] - middles[: _BARS // 2]) / (_BARS // 2))
    if _BARS * abs(pitch) < _MIN_WIDTH * width:
        return False
    first = np.median(middles - pitch * bars)
    if np.count_nonzero(abs(middles - first - pitch * bars) > _MAX_OFFSET * abs(pitch)) > 1:
        return False
    expected = np.rint((np.arange(width) - first) / pitch)
    between_ends = (expected >= 0) & (expected < _BARS)
    fill = (hues == expected)[:, between_ends].mean(axis=1)
    return bool(np.count_nonzero(fill >= _MIN_FILL) >= _MIN_HEIGHT * height)


@kernel
def _name_hues(chroma: np.ndarray, directions: np.ndarray, hues: np.ndarray) -> int:
    """Writes which bar's hue each cell has, or _NO_BAR. Returns the number of cells of the rarest hue."""
    counts = np.zeros(_BARS, np.int64)
    for at in range(hues.size):
        cb, cr = chroma[0, at], chroma[1, at]
        power = cb * cb + cr * cr
        hues[at] = _NO_BAR
        if power >= _MIN_SATURATION**2:
            least = _MIN_COSINE * np.sqrt(power)
            for bar in range(_BARS):
                if cb * directions[bar, 0] + cr * directions[bar, 1] >= least:
                    hues[at] = bar
                    counts[bar] += 1
    return int(counts.min())
