"""Builds the default model: the tile network on some scenes, and then the SVR on the others."""

import csv
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.pipeline.files.batch import Workers
from monitor.scoring.catalogue import tiles_network
from monitor.scoring.model import Model, NetworkWeights
from monitor.training.ceiling import SCREEN, ceiling_for, short_side, without_gain
from monitor.training.data.cache import Cache
from monitor.training.data.corpus import Track, untracked
from monitor.training.data.damage import ARTEFACTS, CODEC_RUNGS, CROPPED_SET, SHORT_SET, SIZE_RUNGS, Damage
from monitor.training.data.examples import Example, Scale
from monitor.training.data.ratings import Rated, read_ratings
from monitor.training.dataset import Material, describe, gather, recipe_for
from monitor.training.fitting import Recipe, fit
from monitor.training.network.scenes import Scene
from monitor.training.network.train import train_network

SVR_FOLDS = (0, 1)
"""The network sees none of their clips, so the SVR learns from what it says of strange scenes."""
TEST_FOLD = 0
"""The network sees none of its stills either, so one network serves the test and the release."""
DAMAGES: dict[str, list[Damage]] = {"sources": SHORT_SET + CODEC_RUNGS + ARTEFACTS, "genres": SHORT_SET}
PEOPLES_SCALE = Scale(1, 4.5)
LENIENT_SCALE = Scale(0, 3.8)
"""VMAF forgives a source its own flaws, and people do not. This puts their mean rating near the network's mean.

The ratings then teach the order of flawed sources, and do not drag down every clean picture that is dark or soft.
"""
DRAWN_SCENES, ROUNDS, STEPS, SEED = 30, 5, 44_000, 0
SVR_COST = 4


@dataclass(frozen=True)
class ListedFile:
    path: Path
    folder: str
    fold: int
    group: str
    kind: str


def read_footage(data: Path) -> list[ListedFile]:
    """Each folder has a CSV of its own name, with the columns file and fold, and optionally group and kind."""
    found = []
    for folder in (*DAMAGES, "stills"):
        listing = data / folder / f"{folder}.csv"
        try:
            for row in csv.DictReader(listing.read_text().splitlines()):
                group, kind = row.get("group", row["file"]), row.get("kind", "camera")
                found.append(ListedFile(data / folder / row["file"], folder, int(row["fold"]), group, kind))
        except OSError as error:
            raise MonitorError(f"{listing}: {error.strerror}") from None
        except (KeyError, TypeError, ValueError):
            raise MonitorError(f"{listing}: each row needs a file, and a whole number as its fold") from None
    return found


def rated_clips(data: Path, scale: Scale = PEOPLES_SCALE) -> list[Rated]:
    return read_ratings(data / "konvid" / "mos.csv", scale)


def svr_clips(footage: Sequence[ListedFile], folds: Collection[int] = SVR_FOLDS) -> list[ListedFile]:
    return [one for one in footage if one.folder in DAMAGES and one.fold in folds]


def large_clips(footage: Sequence[ListedFile]) -> list[ListedFile]:
    return [one for one in footage if one.folder in DAMAGES and short_side(one.path) >= SCREEN]


def without_test_scenes(footage: Sequence[ListedFile]) -> list[ListedFile]:
    """What a network may learn from if it is to be tuned on the clips of fold 1 and tested on fold 0."""
    taken = {one.group for one in svr_clips(footage)}
    return [one for one in footage if one.fold != TEST_FOLD and one.group not in taken]


def network_scenes(footage: Sequence[ListedFile]) -> list[Scene]:
    scenes = [Scene(f"{one.folder}-{one.path.stem}", one.path) for one in footage]
    return scenes + [Scene(f"drawn-{index}") for index in range(DRAWN_SCENES)]


def svr_recipe(network: NetworkWeights) -> Recipe:
    return replace(recipe_for("tiles"), network=network, costs=(SVR_COST,))


def svr_examples(
    data: Path, folds: Collection[int], recipe: Recipe, cache: Cache, workers: Workers, track: Track = untracked
) -> list[Example]:
    clips = svr_clips(read_footage(data), folds)
    materials = [Material([one.path for one in clips], CROPPED_SET, rated_clips(data, LENIENT_SCALE))]
    materials += [Material([one.path for one in clips if one.folder == name], DAMAGES[name]) for name in DAMAGES]
    examples = (example for material in materials for example in gather(material, recipe, cache, workers, track))
    return [example for example in examples if len(example.rows)]


def with_ceiling(model: Model, data: Path, cache: Cache, workers: Workers, track: Track = untracked) -> Model:
    large, recipe = large_clips(read_footage(data)), Recipe("tiles", model.features, network=model.network)
    ceiling = ceiling_for("tiles", [one.path for one in large if one.folder == "sources"], cache, workers, track)
    ladders = (Material([one.path], SIZE_RUNGS) for one in large if one.fold != TEST_FOLD)
    if rungs := [[rung.mean for rung in gather(ladder, recipe, cache, workers)] for ladder in ladders]:
        ceiling = without_gain(ceiling, model, np.array(rungs))
    return model.model_copy(update={"ceiling": ceiling})


def train_default(data: Path, cache: Cache, workers: Workers, track: Track = untracked) -> Model:
    footage = read_footage(data)
    recipe = svr_recipe(
        train_network(tiles_network(), network_scenes(footage), ROUNDS, STEPS, SEED, cache, workers, track)
    )
    examples = svr_examples(data, SVR_FOLDS, recipe, cache, workers, track)
    about = f"The network: {len(network_scenes(footage))} scenes, model-labelled. The SVR: {describe(examples)}"
    return with_ceiling(fit(examples, recipe), data, cache, workers, track).model_copy(update={"about": about})
