"""Luma on one scale, for the models that read nothing else."""

from functools import cache
from typing import Any

import av
import numpy as np

from monitor.features.common.framing import Plane, inside_black_bars
from monitor.ingest.colour import hdr
from monitor.ingest.colour.planes import Pixels, coded_luma, deep_luma, has_full_range, in_8_bits

BLACK = 16
BAR_LEVEL = BLACK + 6
"""A black bar is no brighter than this."""
_FLAT = 1.5
_TO_LIMITED = np.round(BLACK + np.arange(256) * 219 / 255).astype(np.uint8)
_ABOVE_BLACK = np.maximum(np.arange(256) - BLACK, 0).astype(np.uint8)
_WHOLE = slice(None), slice(None)


class _LookedUp:
    """A plane whose samples go through a table as they are read."""

    def __init__(self, plane: Plane, table: np.ndarray) -> None:
        self.shape, self._plane, self._table = plane.shape, plane, table

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._table.take(self._plane[index], mode="clip")


class _ToneMapped:
    """The luma of an HDR picture, whose samples are tone-mapped as they are read."""

    def __init__(self, pixels: Pixels) -> None:
        self.shape, self._pixels = pixels.shape, pixels

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, columns = index
        if isinstance(rows, slice):
            if rows.step is None and columns.step is None:
                return self._pixels.cropped(rows, columns).sdr_luma()
            rows, columns = np.ogrid[slice(*rows.indices(self.shape[0])), slice(*columns.indices(self.shape[1]))]
        return self._pixels.sdr_luma_at(rows, columns)


def lazy_luma(frame: av.VideoFrame, part: tuple[slice, slice] = _WHOLE) -> Plane:
    """A part of standard_luma(), of which only the pixels that are read are converted."""
    if hdr.is_hdr(frame.color_trc):
        return _ToneMapped(Pixels(frame).cropped(*part))
    (luma, depth), full_range = deep_luma(frame), has_full_range(frame)
    return _LookedUp(luma[part], _standard_levels(depth, full_range)) if full_range or depth > 8 else luma[part]


@cache
def _standard_levels(depth: int, full_range: bool) -> np.ndarray:
    """The table from a coded sample to its standard luma."""
    levels = np.arange(2**depth, dtype=np.uint16)
    if depth > 8:
        levels = in_8_bits(levels[None], depth, full_range).ravel()
    return _TO_LIMITED.take(levels) if full_range else levels


def standard_luma(frame: av.VideoFrame) -> np.ndarray:
    """8-bit SDR of limited range. For most video that is the Y plane as it was coded, and not a copy."""
    if hdr.is_hdr(frame.color_trc):
        return Pixels(frame).sdr_luma()
    return _TO_LIMITED.take(coded_luma(frame)) if has_full_range(frame) else coded_luma(frame)


def inside_bars(luma: Plane) -> tuple[slice, slice]:
    height, width = luma.shape
    if luma[np.array([[0, height - 1]]), np.array([[0, width - 1]])].max() > BAR_LEVEL:
        return slice(0, height), slice(0, width)
    return inside_black_bars(_LookedUp(luma, _ABOVE_BLACK))  # as RGB, it is all blue


def blankness(luma: Plane) -> str | None:
    """Why there is nothing to judge in it, if that is so."""
    sampled = luma[:: max(1, luma.shape[0] // 64), :: max(1, luma.shape[1] // 64)]
    if sampled.std(dtype=np.float32) >= _FLAT:
        return None
    return "the picture is black" if sampled.mean() < 2 * BLACK else "the picture is flat"
