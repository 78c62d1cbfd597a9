"""From pictures to the space-time slice features. Only the lines are kept, never a frame."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.errors import MonitorError
from monitor.features import slices
from monitor.features.names import SMALLEST_SIDE
from monitor.features.pooling import RunningMoments
from monitor.ingest.events import Picture
from monitor.ingest.ring import Ring
from monitor.pipeline.extractors import TOO_SMALL, Measurement
from monitor.pipeline.luma import blankness, inside_bars, standard_luma


class Cut(NamedTuple):
    row: np.ndarray
    size: tuple[int, ...]
    inside_bars: tuple[slice, slice]


class SliceExtractor:
    run_length = slices.RUN_FRAMES

    def __init__(self, names: Sequence[str] = slices.NAMES) -> None:
        if unknown := [name for name in names if name not in slices.NAMES]:
            raise MonitorError(f"the model reads a feature that this release does not have: {unknown[0]}")
        self._columns = [slices.NAMES.index(name) for name in names]

    def take(self, picture: Picture) -> Cut:
        luma = standard_luma(picture.frame)
        return Cut(slices.cut(luma), luma.shape, inside_bars(luma))

    def measure(self, run: Sequence[Cut]) -> Measurement:
        down, across = run[0].inside_bars
        short_side = min(down.stop - down.start, across.stop - across.start)
        if short_side < SMALLEST_SIDE:
            return Measurement(reason=TOO_SMALL)
        rows, columns = slices.lines(*run[0].size)
        inside = (down.start <= rows) & (rows < down.stop) & (across.start <= columns) & (columns < across.stop)
        image = np.array([cut.row for cut in run])[:, inside]
        if reason := blankness(image[:1]) or blankness(image[-1:]):
            return Measurement(reason=reason)
        return Measurement(slices.slice_features(image)[self._columns], short_side)


def slice_features(pictures: Iterable[Picture]) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """The names, and the means over a file's runs. Nothing is cropped, and nothing is refused."""
    ring: Ring[np.ndarray] = Ring(slices.RUN_FRAMES)
    pooled = RunningMoments(len(slices.NAMES))
    for picture in pictures:
        if min(picture.frame.height, picture.frame.width) < SMALLEST_SIDE:
            raise MonitorError(TOO_SMALL)
        ring.push(picture, slices.cut(standard_luma(picture.frame)))
        if ring.full:
            pooled.add(slices.slice_features(np.array(ring.take())))
    if not pooled.count:
        raise MonitorError(f"the features need {slices.RUN_FRAMES} consecutive pictures of one size")
    return slices.NAMES, tuple(pooled.mean.tolist())
