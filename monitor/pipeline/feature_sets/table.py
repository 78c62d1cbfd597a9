"""The table of feature sets that need no reference. A row imports its module on use, so listing them loads nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal

from monitor.errors import MonitorError

if TYPE_CHECKING:
    from monitor.pipeline.feature_sets.feature_set import FeatureSet
    from monitor.pipeline.feature_sets.tiles import TileExtractor
    from monitor.scoring.model import Model, NetworkWeights


def _chipqa() -> type[FeatureSet]:
    from monitor.pipeline.feature_sets.chipqa import ChipQAExtractor

    return ChipQAExtractor


def _slices() -> type[FeatureSet]:
    from monitor.pipeline.feature_sets.slices import SliceExtractor

    return SliceExtractor


def _tiles() -> type[TileExtractor]:
    from monitor.pipeline.feature_sets.tiles import TileExtractor

    return TileExtractor


def _flaws() -> type[TileExtractor]:
    from monitor.pipeline.feature_sets.tiles import FlawExtractor

    return FlawExtractor


_WITH_A_NETWORK = {"tiles": _tiles, "flaws": _flaws}
FEATURE_SETS: dict[str, Callable[[], type[FeatureSet]]] = {"chipqa": _chipqa, **_WITH_A_NETWORK, "sts": _slices}
PAIR_SETS = ("onestep", "onestep-r")
"""The feature sets that compare two videos: see pipeline/pairs."""

if TYPE_CHECKING:
    SetName = str
    TrainableSetName = str
else:
    SetName, TrainableSetName = Literal[tuple(FEATURE_SETS)], Literal[(*FEATURE_SETS, *PAIR_SETS)]


def extractor_of(model: Model) -> FeatureSet:
    from monitor.pipeline.impairments import MEASURES

    for penalty in model.penalties:
        if penalty.measure not in (*model.features, *MEASURES):
            raise MonitorError(f"the model has a penalty on a measure that this release lacks: {penalty.measure}")
    return extractor_for(model.feature_set, model.features, model.network)


def extractor_for(
    feature_set: str, names: Sequence[str] | None = None, network: NetworkWeights | None = None
) -> FeatureSet:
    """With no network, a set that needs one takes a shipped model's."""
    if feature_set in PAIR_SETS:
        raise MonitorError(f"a model on {feature_set} features cannot judge a stream alone; see chipqa compare")
    if feature_set not in FEATURE_SETS:
        raise MonitorError(f"no feature set {feature_set!r}: choose {' or '.join(FEATURE_SETS)}")
    return _WITH_A_NETWORK[feature_set]()(names, network) if network else FEATURE_SETS[feature_set]()(names)
