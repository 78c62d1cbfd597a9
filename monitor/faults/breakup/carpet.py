"""A picture that is made of blocks, as by an extreme JPEG or MPEG-2 encode. It is judged by a fixed limit."""

import numpy as np

from monitor.faults.breakup.grid import CHROMA_SLACK, LUMA_SLACK, MACROBLOCK, grids, on_grid, tally
from monitor.faults.observations import Corners

_BLOCK = MACROBLOCK // 2
_CARPET_SHARE = 0.025
"""The share of blocks with a corner at which a picture is made of blocks. Clean footage stays under 0.005."""
_HIGH_CONTRAST = 45
"""Levels. The coarsest JPEG has steps of 32 between its flat blocks."""
_MOST_TALLIED = 2000


def carpet(corners: Corners, height: int, width: int) -> np.ndarray | None:
    """The corners of a picture that is made of blocks of 8 pixels. Unscaled ones may have been cropped or panned."""
    luma = corners.luma
    if len(luma) < 0.5 * _CARPET_SHARE * height * width / _BLOCK**2:
        return None
    phases = luma[:, 0] % _BLOCK * _BLOCK + luma[:, 1] % _BLOCK
    shift = np.array([*divmod(np.bincount(phases).argmax(), _BLOCK), 0], np.int16)
    period = np.array([_BLOCK, _BLOCK], np.float32)
    on = on_grid(luma - shift, period, LUMA_SLACK)
    if on.mean() < 0.5:
        # Whole periods are left out, since pixel art has them.
        periods = grids(height, width) / 2
        periods = periods[(periods > 5).all(axis=1) & (periods != np.rint(periods)).any(axis=1)]
        if not len(periods):
            return None
        some = luma[:: len(luma) // _MOST_TALLIED + 1]
        shift[:], period = 0, periods[tally(some, np.ones(len(some)), periods, LUMA_SLACK).on.argmax()]
        on = on_grid(luma, period, LUMA_SLACK)
    if on.mean() < 0.5 or on.sum() < max(_CARPET_SHARE * height * width / period.prod(), 30):
        return None
    return None if _is_pixel_art(luma - shift, on, corners.chroma - shift, period) else luma[on]


def _is_pixel_art(luma: np.ndarray, on: np.ndarray, chroma: np.ndarray, period: np.ndarray) -> bool:
    """A codec has blocks of 8 in luma and of 16 in colour, and leaves detail in them where contrast is high."""
    if _share_on_double_grid(luma[on], period) > 0.9:
        return True
    if on.mean() > 0.99 and np.median(luma[:, 2]) > _HIGH_CONTRAST:
        return True
    chroma = chroma[on_grid(chroma, period, CHROMA_SLACK + 0.5)]
    return len(chroma) >= 0.05 * on.sum() and _share_on_double_grid(chroma, period) < 0.45


def _share_on_double_grid(corners: np.ndarray, period: np.ndarray) -> float:
    """The greatest share of the corners that any grid of twice the period holds. By chance it is a quarter."""
    parities = np.rint(corners[:, :2] / period).astype(int) % 2
    return float(np.bincount(2 * parities[:, 0] + parities[:, 1]).max() / len(corners))
