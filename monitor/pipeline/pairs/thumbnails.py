"""Tiny copies of pictures, by which two videos are lined up."""

from dataclasses import dataclass

import av
import numpy as np

from monitor.features.shrink import shrink_to
from monitor.ingest.planes import coded_luma
from monitor.pipeline.pairs.geometry import aspect_of, upright, without_padding

SIDE = 32
UNIT = 1000
"""A thumbnail's standard deviation, unless its picture is nearly flat."""
_FLAT_VARIANCE = 4


@dataclass(frozen=True)
class Thumbnails:
    times: np.ndarray
    pictures: np.ndarray
    """A row for each time. It may be mapped from a file."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: slice | np.ndarray) -> "Thumbnails":
        return Thumbnails(self.times[chosen], self.pictures[chosen])

    def between(self, start: float, end: float) -> "Thumbnails":
        return self[slice(*np.searchsorted(self.times, (start, end)))]

    @property
    def period(self) -> float:
        """The usual time between pictures."""
        return float(np.median(np.diff(self.times[:200]))) if len(self) > 1 else 1 / 25


def shown_aspect(frame: av.VideoFrame) -> float:
    return aspect_of(upright(np.broadcast_to(0, (frame.height, frame.width)), frame))


def thumbnail(frame: av.VideoFrame, aspect: float | None = None) -> np.ndarray:
    """Brightness and contrast are taken out, so that levels do not matter. `aspect` is the reference's."""
    luma = upright(coded_luma(frame), frame)
    small = shrink_to(without_padding(luma, aspect) if aspect else luma, (SIDE, SIDE)).ravel()
    return np.rint((small - small.mean()) * (UNIT / np.sqrt(small.var() + _FLAT_VARIANCE))).astype(np.int16)
