"""Lays an output's picture over its reference's, whatever the transcoder did to its shape."""

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter

from monitor.ingest.colour.planes import coded_luma
from monitor.pipeline.luma import BAR_LEVEL

MIN_SIDE = 32
TOO_SMALL = f"the reference is under {MIN_SIDE} pixels a side"
_SAME_SHAPE = 0.02


def upright(luma: np.ndarray, frame: av.VideoFrame) -> np.ndarray:
    """The luma plane, turned as the frame's rotation tag says. A transcoder applies that tag to the pixels."""
    return np.rot90(luma, turns) if (turns := round(frame.rotation / 90) % 4) else luma


def aspect_of(luma: np.ndarray) -> float:
    return luma.shape[1] / luma.shape[0]


def without_padding(luma: np.ndarray, aspect: float) -> np.ndarray:
    """Crops a luma plane to an aspect ratio if that cuts off only black bars. Otherwise returns it whole."""
    return luma[picture_area(luma, aspect)]


def picture_area(luma: np.ndarray, aspect: float) -> tuple[slice, slice]:
    """The rows and the columns that without_padding() keeps."""
    rows, columns = slice(0, luma.shape[0]), slice(0, luma.shape[1])
    excess = aspect / aspect_of(luma)
    if abs(excess - 1) < _SAME_SHAPE:
        return rows, columns
    lines = luma if excess > 1 else luma.T
    bar = round(len(lines) * (1 - min(excess, 1 / excess)) / 2)
    clear = bar - 2  # lines of the bar that are clear of its edge, where an encoder rings
    if clear < 1 or max(part[:, ::16].mean(axis=1).max() for part in (lines[:clear], lines[-clear:])) > BAR_LEVEL:
        return rows, columns
    inside = slice(bar, len(lines) - bar)
    return (inside, columns) if excess > 1 else (rows, inside)


class Scaler:
    """Resizes luma planes with the bicubic filter, as is usual for VMAF. Each thread needs its own."""

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def __call__(self, luma: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        if luma.shape == shape:
            return luma
        grey = av.VideoFrame.from_ndarray(np.ascontiguousarray(luma), format="gray")
        return coded_luma(
            self._reformatter.reformat(grey, shape[1], shape[0], interpolation=Interpolation.BICUBIC, threads=1)
        )
