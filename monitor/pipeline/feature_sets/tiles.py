"""From a group of five pictures to the tile network's features, and any of ChipQA's that a model reads beside them."""

from collections.abc import Sequence
from typing import ClassVar

import av
import numpy as np

from monitor.errors import MonitorError
from monitor.features.chipqa.names import GROUP, LUMA, MIN_SIDE
from monitor.features.tiles import features as tiles
from monitor.features.tiles.network import Network
from monitor.pipeline.feature_sets.chipqa import SAMPLE_PIXELS, ChipQAExtractor
from monitor.pipeline.feature_sets.feature_set import TOO_SMALL, FeatureSet, RunFeatures
from monitor.pipeline.luma import blankness, inside_bars, lazy_luma
from monitor.scoring.catalogue import shipped_network
from monitor.scoring.model import NetworkWeights


class TileExtractor(FeatureSet):
    names, run_length = (*tiles.NAMES, *LUMA), GROUP
    own_names: ClassVar[tuple[str, ...]] = tiles.NAMES
    """The features that come from the tiles, and not from ChipQA."""
    shipped_model: ClassVar[str] = "tiles"
    """The model whose network serves when none is given."""
    chipqa_pixels: ClassVar[int] = SAMPLE_PIXELS

    def __init__(self, wanted: Sequence[str] | None = None, weights: NetworkWeights | None = None) -> None:
        super().__init__(wanted or self.own_names)
        try:
            self._network = Network(weights or shipped_network(self.shipped_model))
            tiles.check(self._network, self.own_names)
        except (ValueError, IndexError):
            raise MonitorError("the model is damaged: the sizes of its network's layers do not agree") from None
        beside = [name for name in self.wanted if name in LUMA]
        self._chipqa = ChipQAExtractor(beside, self.chipqa_pixels) if beside else None
        self.columns = [(*self.own_names, *beside).index(name) for name in self.wanted]

    def measure(self, run: Sequence[av.VideoFrame]) -> RunFeatures:
        return self._measure(run, turn=None)

    def sample(self, run: Sequence[av.VideoFrame], turn: int) -> RunFeatures:
        return self._measure(run, turn)

    def _measure(self, run: Sequence[av.VideoFrame], turn: int | None) -> RunFeatures:
        inside = inside_bars(lazy_luma(run[0]))
        lumas = [lazy_luma(frame, inside) for frame in run]
        if min(lumas[0].shape) < MIN_SIDE:
            return RunFeatures(reason=TOO_SMALL)
        if reason := next(filter(None, map(blankness, lumas)), None):
            return RunFeatures(reason=reason)
        values = tiles.tile_features(self._network, lumas, turn or 0)
        if self._chipqa:
            beside = self._chipqa.measure(run) if turn is None else self._chipqa.measure_bands(run, turn)
            if beside.values is None:
                return beside
            values = np.concatenate([values, beside.values])
        return RunFeatures(values[self.columns], min(lumas[0].shape))


class FlawExtractor(TileExtractor):
    """The default model's features: those of a network with a flaw head, and ChipQA's from fewer rows."""

    own_names = (*tiles.NAMES, *tiles.FLAWS, *tiles.PLAIN_FLAWS)
    names = (*own_names, *LUMA)
    shipped_model = "default"
    chipqa_pixels = SAMPLE_PIXELS // 2
