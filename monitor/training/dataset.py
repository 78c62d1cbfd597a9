"""Chooses a recipe, and turns clean clips, rated videos and feature tables into its examples."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from monitor.errors import MonitorError
from monitor.features.chipqa.names import BLOCKS, LUMA, NAMES, in_blocks
from monitor.features.tiles import features as tiles
from monitor.pipeline.feature_sets.table import PAIR_SETS, extractor_for
from monitor.pipeline.feature_sets.tiles import FlawExtractor, TileExtractor
from monitor.pipeline.files.batch import Workers
from monitor.scoring.catalogue import shipped_network
from monitor.training.data.cache import Cache
from monitor.training.data.corpus import Track, build_corpus, measure_videos, plan_corpus, untracked
from monitor.training.data.damage import Damage
from monitor.training.data.examples import CORPUS, Example, Scale
from monitor.training.data.ratings import Rated, read_table
from monitor.training.fitting import Recipe
from monitor.training.penalties import PENALTIES

TILES_BLOCKS = ("luma_chips",)
"""The blocks of ChipQA's features that a model on tiles reads too."""
_ON_TILES = {"tiles": (TileExtractor, ()), "flaws": (FlawExtractor, PENALTIES)}
_TUNING: dict[str, dict[str, Any]] = {
    "sts": {"costs": (3, 10), "rated_weight": 8},
    # A projection fits the few scenes that it learns from, and spoils the network's estimate on others.
    "tiles": {"dimensions": None, "costs": (4, 15, 50), "widths": (0.25,), "epsilon": 2, "max_rows": 3000},
}


def recipe_for(feature_set: str, blocks: Sequence[str] = ()) -> Recipe:
    if feature_set == "chipqa":
        return Recipe(feature_set, _in_blocks(blocks, NAMES) or LUMA)
    if feature_set in _ON_TILES:
        extractor, penalties = _ON_TILES[feature_set]
        names = extractor.own_names + _in_blocks(blocks or TILES_BLOCKS, LUMA)
        network = shipped_network(extractor.shipped_model)
        return Recipe(feature_set, names, network=network, base=tiles.ESTIMATE, penalties=penalties, **_TUNING["tiles"])
    if blocks:
        raise MonitorError("only ChipQA's features come in blocks")
    if feature_set not in PAIR_SETS:
        return Recipe(feature_set, extractor_for(feature_set).names, **_TUNING.get(feature_set, {}))
    from monitor.training import pairs

    return pairs.recipe_for(feature_set)


def _in_blocks(blocks: Sequence[str], names: Sequence[str]) -> tuple[str, ...]:
    known = [block for block in BLOCKS if set(in_blocks([block])) <= set(names)]
    if unknown := [block for block in blocks if block not in known]:
        raise MonitorError(f"no block of features {unknown[0]!r}: choose from {', '.join(known)}")
    return in_blocks(blocks)


VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".mpg", ".mxf", ".flv", ".y4m"}


@dataclass(frozen=True)
class Material:
    clean: Sequence[Path] = ()
    damages: Sequence[Damage] = ()
    rated: Sequence[Rated] = ()
    tables: Sequence[tuple[Path, Scale | None]] = ()


def clips_in(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise MonitorError(f"{folder} is not a folder")
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    if clips := sorted(path for path in visible if path.suffix.lower() in VIDEO_SUFFIXES):
        return clips
    raise MonitorError(f"{folder} holds no video ({', '.join(sorted(VIDEO_SUFFIXES))})")


def gather(
    material: Material, recipe: Recipe, cache: Cache, workers: Workers, track: Track = untracked
) -> list[Example]:
    """A video in which nothing can be judged, such as a black one, gives an example with no rows."""
    # Tables come first, so that a mistake in one shows before the long work.
    examples = [example for path, scale in material.tables for example in read_table(path, recipe.names, scale)]
    if recipe.feature_set in PAIR_SETS:
        from monitor.training.pairs import pair_examples

        return examples + pair_examples(recipe.feature_set, material.clean, material.rated, cache, workers, track)

    def measured(videos: Sequence[Path]) -> list[np.ndarray]:
        return measure_videos(videos, recipe.feature_set, recipe.names, recipe.network, cache, workers, track)

    for rated, rows in zip(material.rated, measured([rated.video for rated in material.rated]), strict=True):
        examples.append(Example(rated.video.name, rated.scene, rated.kind, rated.source, rated.label, rows))
    plan = plan_corpus(material.clean, material.damages, cache)
    build_corpus(plan, cache, workers, track)
    for item, rows in zip(plan, measured([item.video for item in plan]), strict=True):
        name, scene, damage = f"{item.clean.stem}/{item.damage.name}", item.clean.stem.casefold(), item.damage
        examples.append(Example(name, scene, damage.kind, CORPUS, item.vmaf, rows, damage.penalty))
    return examples


def describe(examples: Sequence[Example]) -> str:
    """What a model learnt from, without any path."""
    parts = []
    for source in dict.fromkeys(example.source for example in examples):
        scenes = [example.scene for example in examples if example.source == source]
        labels = "model-labelled with VMAF" if source == CORPUS else f"rated in {Path(source).name}"
        parts.append(f"{len(scenes)} videos of {len(set(scenes))} scenes, {labels}")
    return "; ".join(parts)
