"""From pictures to the space-time slice features. Only the lines are kept, never a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.features.chipqa.names import MIN_SIDE
from monitor.features.slices import features as slices
from monitor.media.events import Picture
from monitor.pipeline.feature_sets.feature_set import TOO_SMALL, FeatureSet, RunFeatures
from monitor.pipeline.luma import blankness, inside_bars, standard_luma


class Cut(NamedTuple):
    row: np.ndarray
    size: tuple[int, ...]
    inside_bars: tuple[slice, slice]


class SliceExtractor(FeatureSet):
    names, run_length = slices.NAMES, slices.RUN_FRAMES

    def take(self, picture: Picture) -> Cut:
        luma = standard_luma(picture.frame)
        return Cut(slices.cut(luma), luma.shape, inside_bars(luma))

    def measure(self, run: Sequence[Cut]) -> RunFeatures:
        down, across = run[0].inside_bars
        short_side = min(down.stop - down.start, across.stop - across.start)
        if short_side < MIN_SIDE:
            return RunFeatures(reason=TOO_SMALL)
        rows, columns = slices.lines(*run[0].size)
        inside = (down.start <= rows) & (rows < down.stop) & (across.start <= columns) & (columns < across.stop)
        image = np.array([cut.row for cut in run])[:, inside]
        if reason := blankness(image[:1]) or blankness(image[-1:]):
            return RunFeatures(reason=reason)
        return RunFeatures(slices.slice_features(image)[self.columns], short_side)

    def measure_whole(self, run: Sequence[Cut]) -> np.ndarray:
        return slices.slice_features(np.array([cut.row for cut in run]))
