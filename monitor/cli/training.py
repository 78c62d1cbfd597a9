"""What train and evaluate share: the options that say what to learn from, and how."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.output import stderr, track
from monitor.errors import MonitorError

if TYPE_CHECKING:
    from monitor.pipeline.batch import Workers
    from monitor.training.cache import Cache
    from monitor.training.dataset import Material
    from monitor.training.examples import Example, Scale
    from monitor.training.fitting import Recipe

_SCALE = "The ratings that stand for 0 and 100: once, or once for each file. By default, the lowest and the highest."
Clean = Annotated[list[Path] | None, typer.Option(metavar="FOLDER", help="Clean clips, to damage and label with VMAF.")]
Rated = Annotated[list[Path] | None, typer.Option(metavar="CSV", help="Rated videos: file, rating, optional scene.")]
Table = Annotated[list[Path] | None, typer.Option(metavar="CSV", help="A table of ratings and features.")]
Scales = Annotated[list[str] | None, typer.Option(metavar="WORST:BEST", help=_SCALE)]
Damage = Annotated[Literal["ladder", "all"], typer.Option(help="Damage each clean clip in nine ways, or in all.")]
FeatureSet = Annotated[Literal["chipqa", "sts", "onestep", "onestep-r"], typer.Option("--set", help="Which features.")]
Blocks = Annotated[
    str, typer.Option(metavar="A,B", help="Blocks of ChipQA's features. By default, the shipped model's.")
]
Regressor = Annotated[Literal["svr", "mlp"], typer.Option(help="Support vectors, or a small neural network.")]
CacheFolder = Annotated[Path, typer.Option("--cache", metavar="FOLDER", help="Keeps finished work, so a run resumes.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same seed and data give the same result.")]
DEFAULT_CACHE = Path("chipqa-cache")


def read_material(
    clean: list[Path] | None,
    damage: str,
    rated: list[Path] | None,
    rated_scale: list[str] | None,
    table: list[Path] | None,
    table_scale: list[str] | None,
) -> Material:
    from monitor.training.damage import DAMAGE_SETS
    from monitor.training.dataset import Material, clips_in
    from monitor.training.ratings import read_ratings

    if not (clean or rated or table):
        raise MonitorError("there is nothing to learn from: give --clean, --rated or --table")
    ratings = _with_scales(rated or [], rated_scale or [], "--rated")
    return Material(
        clean=[clip for folder in clean or [] for clip in clips_in(folder)],
        damages=DAMAGE_SETS[damage],
        rated=[video for path, scale in ratings for video in read_ratings(path, scale)],
        tables=_with_scales(table or [], table_scale or [], "--table"),
    )


def _with_scales(files: Sequence[Path], texts: Sequence[str], option: str) -> list[tuple[Path, Scale | None]]:
    from monitor.training.examples import Scale

    if texts and (not files or len(texts) not in (1, len(files))):
        raise MonitorError(f"give {option}-scale once, or once for each {option}")
    return [(file, Scale.parse(texts[index % len(texts)]) if texts else None) for index, file in enumerate(files)]


def read_recipe(feature_set: str, blocks: str, regressor: Literal["svr", "mlp"], seed: int) -> Recipe:
    from monitor.training.recipes import recipe_for

    return replace(recipe_for(feature_set, blocks.replace(",", " ").split()), regressor=regressor, seed=seed)


def usable_examples(material: Material, recipe: Recipe, cache: Cache, workers: Workers) -> list[Example]:
    from monitor.training.dataset import gather

    examples = gather(material, recipe, cache, workers, track)
    for example in examples:
        if not len(example.rows):
            stderr.print(f"Left out {example.name}: it is black, flat, too small or too short")
    return [example for example in examples if len(example.rows)]


def check_writable(path: Path) -> None:
    """Before the long work, not after it."""
    if path.is_dir():
        raise MonitorError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise MonitorError(f"cannot write {path}: its folder is missing or read-only")
