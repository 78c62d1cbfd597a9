"""How each shipped model is made."""

from collections.abc import Sequence

from monitor.errors import MonitorError
from monitor.features.names import BLOCKS, LUMA, in_blocks
from monitor.training.fitting import Recipe

PAIR_SETS = ("onestep", "onestep-r")


def recipe_for(feature_set: str, blocks: Sequence[str] = ()) -> Recipe:
    if feature_set == "chipqa":
        if unknown := [block for block in blocks if block not in BLOCKS]:
            raise MonitorError(f"no block of features {unknown[0]!r}: choose from {', '.join(BLOCKS)}")
        return Recipe(feature_set, in_blocks(blocks) if blocks else LUMA)
    if blocks:
        raise MonitorError("only ChipQA's features come in blocks")
    if feature_set == "sts":
        from monitor.features.slices import NAMES

        return Recipe(feature_set, tuple(NAMES), costs=(3, 10), rated_weight=8)
    from monitor.training import pairs

    return pairs.recipe_for(feature_set)
