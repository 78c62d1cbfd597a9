"""Builds the default model: the tile network on damaged scenes, and then the SVR on people's ratings."""

import csv
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.features.chipqa.names import in_blocks
from monitor.features.tiles import features as tiles
from monitor.pipeline.files.batch import Workers
from monitor.scoring.catalogue import shipped_network
from monitor.scoring.model import Curve, Model, NetworkWeights
from monitor.training.ceiling import SCREEN, ceiling_for, short_side, without_gain
from monitor.training.data.cache import Cache
from monitor.training.data.corpus import Track, measure_videos, untracked
from monitor.training.data.damage import SIZE_RUNGS
from monitor.training.data.examples import CORPUS, Example, Scale
from monitor.training.data.ratings import Rated, read_ratings
from monitor.training.dataset import Material, gather
from monitor.training.fitting import Recipe, fit
from monitor.training.network.scenes import Scene
from monitor.training.network.train import train_network
from monitor.training.penalties import PENALTIES

CLIP_FOLDERS = ("sources", "genres")
TEST_FOLD, TUNING_FOLD = 0, 1
DRAWN_SCENES, ROUNDS, STEPS, SEED = 30, 1, 5000, 1
PEOPLES_SCALE = Scale(1, 4.5)
CLEAN_RATING = 75
"""The project's own label for a clean clip, on PEOPLES_SCALE. It keeps screens and games from passing for flawed."""
RESPONSE = Curve(cause="blur", values=(40, 65, 75), shares=(0.75, 0.96, 1))
"""What is left of the score of a source that people would rate low. A steeper curve costs agreement with VMAF."""
_CHIP_SPREADS = tuple(name for name in in_blocks(["luma_chips"]) if name.endswith(("rms", "above_left_left_variance")))
SVR_INPUTS = (*in_blocks(["luma_sigma"]), *_CHIP_SPREADS, *tiles.LEVELS, tiles.MOTION)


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
    for folder in (*CLIP_FOLDERS, "stills"):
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


def rated_clips(data: Path) -> list[Rated]:
    return read_ratings(data / "konvid" / "mos.csv", PEOPLES_SCALE)


def clips_of(footage: Sequence[ListedFile], folds: Collection[int] = range(5)) -> list[ListedFile]:
    return [one for one in footage if one.folder in CLIP_FOLDERS and one.fold in folds]


def large_clips(footage: Sequence[ListedFile]) -> list[ListedFile]:
    return [one for one in clips_of(footage) if short_side(one.path) >= SCREEN]


def without_test_scenes(footage: Sequence[ListedFile]) -> list[ListedFile]:
    """What a model may learn from if it is to be tuned on the clips of fold 1 and tested on fold 0."""
    taken = {one.group for one in clips_of(footage, (TEST_FOLD, TUNING_FOLD))}
    return [one for one in footage if one.fold != TEST_FOLD and one.group not in taken]


def network_scenes(footage: Sequence[ListedFile]) -> list[Scene]:
    scenes = [Scene(f"{one.folder}-{one.path.stem}", one.path) for one in footage]
    return scenes + [Scene(f"drawn-{index}") for index in range(DRAWN_SCENES)]


def network_for(footage: Sequence[ListedFile], cache: Cache, workers: Workers, track: Track) -> NetworkWeights:
    start = shipped_network("tiles")
    return train_network(start, network_scenes(footage), ROUNDS, STEPS, SEED, cache, workers, track)


def svr_recipe(network: NetworkWeights) -> Recipe:
    return Recipe(
        "flaws",
        names=(tiles.ESTIMATE, *tiles.FLAWS, *tiles.PLAIN_FLAWS, *SVR_INPUTS),
        inputs=SVR_INPUTS,
        costs=(20,),
        widths=(0.8,),
        epsilon=2,
        rated_weight=1.5,
        network=network,
        base=tiles.ESTIMATE,
        response=RESPONSE,
        penalties=PENALTIES,
    )


def svr_examples(
    data: Path, footage: Sequence[ListedFile], recipe: Recipe, cache: Cache, workers: Workers, track: Track = untracked
) -> list[Example]:
    """The rated clips, and the clean clips of `footage`. Each is one row, its mean, as a window's score is."""
    rated = gather(Material(rated=rated_clips(data)), recipe, cache, workers, track)
    paths = [one.path for one in clips_of(footage)]
    measured = measure_videos(paths, recipe.feature_set, recipe.names, recipe.network, cache, workers, track)
    clean = [
        Example(path.name, path.stem, "clean", CORPUS, CLEAN_RATING, rows)
        for path, rows in zip(paths, measured, strict=True)
    ]
    return [replace(example, rows=example.mean[None]) for example in rated + clean if len(example.rows)]


def with_ceiling(model: Model, data: Path, cache: Cache, workers: Workers, track: Track = untracked) -> Model:
    large, recipe = large_clips(read_footage(data)), Recipe(model.feature_set, model.features, network=model.network)
    ceiling = ceiling_for("flaws", [one.path for one in large if one.folder == "sources"], cache, workers, track)
    ladders = (Material([one.path], SIZE_RUNGS) for one in large if one.fold != TEST_FOLD)
    if rungs := [[rung.mean for rung in gather(ladder, recipe, cache, workers)] for ladder in ladders]:
        ceiling = without_gain(ceiling, model, np.array(rungs))
    return model.model_copy(update={"ceiling": ceiling})


def train_default(data: Path, cache: Cache, workers: Workers, track: Track = untracked) -> Model:
    footage = read_footage(data)
    recipe = svr_recipe(network_for(footage, cache, workers, track))
    examples = svr_examples(data, footage, recipe, cache, workers, track)
    clean = sum(example.source == CORPUS for example in examples)
    about = (
        f"The network: {len(network_scenes(footage))} scenes, model-labelled. "
        f"The SVR: {len(examples) - clean} clips rated by people, and {clean} clean clips, model-labelled"
    )
    return with_ceiling(fit(examples, recipe), data, cache, workers, track).model_copy(update={"about": about})
