"""Luma on one scale, for the models that read nothing else."""

import av
import numpy as np

from monitor.features.common.framing import inside_black_bars
from monitor.ingest.colour import hdr
from monitor.ingest.colour.planes import Pixels, coded_luma, has_full_range

BLACK = 16
BAR_LEVEL = BLACK + 6
"""A black bar is no brighter than this."""
_FLAT = 1.5
_TO_LIMITED = np.round(BLACK + np.arange(256) * 219 / 255).astype(np.uint8)


def standard_luma(frame: av.VideoFrame) -> np.ndarray:
    """8-bit SDR of limited range. For most video that is the Y plane as it was coded, and not a copy."""
    if hdr.is_hdr(frame.color_trc):
        return Pixels(frame).yuv().y
    return _TO_LIMITED.take(coded_luma(frame)) if has_full_range(frame) else coded_luma(frame)


def inside_bars(luma: np.ndarray) -> tuple[slice, slice]:
    if max(luma[0, 0], luma[-1, -1]) > BAR_LEVEL:
        return slice(0, luma.shape[0]), slice(0, luma.shape[1])
    return inside_black_bars(np.maximum(luma, BLACK) - BLACK)  # as RGB, it is all blue


def blankness(luma: np.ndarray) -> str | None:
    """Why there is nothing to judge in it, if that is so."""
    sampled = luma[:: max(1, luma.shape[0] // 64), :: max(1, luma.shape[1] // 64)]
    if sampled.std(dtype=np.float32) >= _FLAT:
        return None
    return "the picture is black" if sampled.mean() < 2 * BLACK else "the picture is flat"
