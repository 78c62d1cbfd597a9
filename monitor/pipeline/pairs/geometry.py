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
    """As it is shown. A transcoder applies a phone's rotation tag to the pixels."""
    return np.rot90(luma, turns) if (turns := round(frame.rotation / 90) % 4) else luma


def aspect_of(luma: np.ndarray) -> float:
    return luma.shape[1] / luma.shape[0]


def without_padding(luma: np.ndarray, aspect: float) -> np.ndarray:
    """The middle, if all that lies outside this aspect ratio is black. Otherwise the picture was stretched."""
    excess = aspect / aspect_of(luma)
    if abs(excess - 1) < _SAME_SHAPE:
        return luma
    lines = luma if excess > 1 else luma.T
    bar = round(len(lines) * (1 - min(excess, 1 / excess)) / 2)
    clear = bar - 2  # of the edge, where an encoder rings
    if clear < 1 or max(part[:, ::16].mean(axis=1).max() for part in (lines[:clear], lines[-clear:])) > BAR_LEVEL:
        return luma
    return luma[bar:-bar] if excess > 1 else luma[:, bar:-bar]


class Scaler:
    """Bicubic, as VMAF is usually measured. One for each thread."""

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def __call__(self, luma: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        if luma.shape == shape:
            return luma
        grey = av.VideoFrame.from_ndarray(np.ascontiguousarray(luma), format="gray")
        return coded_luma(
            self._reformatter.reformat(grey, shape[1], shape[0], interpolation=Interpolation.BICUBIC, threads=1)
        )
