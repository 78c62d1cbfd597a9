"""chipqa train and chipqa evaluate, which take the same options."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich.table import Column, Table

from monitor.cli.output import JobsOption, JsonFlag, RayOption, print_json, progress_bar, stderr, stdout, track
from monitor.errors import MonitorError
from monitor.pipeline.feature_sets.table import TrainableSetName

if TYPE_CHECKING:
    from monitor.pipeline.files.batch import Workers
    from monitor.training.data.cache import Cache
    from monitor.training.data.examples import Example, Scale
    from monitor.training.dataset import Material
    from monitor.training.fitting import Recipe

_SCALE = "The ratings that stand for 0 and 100: once, or once for each file. By default, the lowest and the highest."
Clean = Annotated[list[Path] | None, typer.Option(metavar="FOLDER", help="Clean clips, to damage and label with VMAF.")]
Rated = Annotated[list[Path] | None, typer.Option(metavar="CSV", help="Rated videos: file, rating, optional scene.")]
Tables = Annotated[list[Path] | None, typer.Option(metavar="CSV", help="A table of ratings and features.")]
Scales = Annotated[list[str] | None, typer.Option(metavar="WORST:BEST", help=_SCALE)]
Damage = Annotated[Literal["ladder", "all"], typer.Option(help="Damage each clean clip in nine ways, or in all.")]
FeatureSet = Annotated[TrainableSetName, typer.Option("--set", help="Which features.")]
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
    from monitor.training.data.damage import DAMAGE_SETS
    from monitor.training.data.ratings import read_ratings
    from monitor.training.dataset import Material, clips_in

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
    from monitor.training.data.examples import Scale

    if texts and (not files or len(texts) not in (1, len(files))):
        raise MonitorError(f"give {option}-scale once, or once for each {option}")
    return [(file, Scale.parse(texts[index % len(texts)]) if texts else None) for index, file in enumerate(files)]


def read_recipe(feature_set: str, blocks: str, regressor: Literal["svr", "mlp"], seed: int) -> Recipe:
    from monitor.training.dataset import recipe_for

    return replace(recipe_for(feature_set, blocks.replace(",", " ").split()), regressor=regressor, seed=seed)


def usable_examples(material: Material, recipe: Recipe, cache: Cache, workers: Workers) -> list[Example]:
    from monitor.training.dataset import gather

    examples = gather(material, recipe, cache, workers, track)
    for example in examples:
        if not len(example.rows):
            stderr.print(f"Left out {example.name}: it is black, flat, too small or too short")
    return [example for example in examples if len(example.rows)]


def check_writable(path: Path) -> None:
    """Raises MonitorError if the output file cannot be written, so that this is known before the long work."""
    if path.is_dir():
        raise MonitorError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise MonitorError(f"cannot write {path}: its folder is missing or read-only")


def train(
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")] = Path("model.json"),
    clean: Clean = None,
    damage: Damage = "all",
    rated: Rated = None,
    rated_scale: Scales = None,
    table: Tables = None,
    table_scale: Scales = None,
    feature_set: FeatureSet = "chipqa",
    blocks: Blocks = "",
    regressor: Regressor = "svr",
    cache_folder: CacheFolder = DEFAULT_CACHE,
    seed: Seed = 0,
    jobs: JobsOption = None,
    ray: RayOption = None,
) -> None:
    """Train a model on clean clips, rated videos and feature tables, alone or together."""
    from monitor.cli.workers import workers_for
    from monitor.training.ceiling import ceiling_for
    from monitor.training.data.cache import Cache, write_whole
    from monitor.training.dataset import describe
    from monitor.training.fitting import fit

    material = read_material(clean, damage, rated, rated_scale, table, table_scale)
    recipe, cache = read_recipe(feature_set, blocks, regressor, seed), Cache(cache_folder)
    check_writable(output)
    with workers_for(ray, jobs) as workers:
        examples = usable_examples(material, recipe, cache, workers)
        ceiling = ceiling_for(feature_set, material.clean, cache, workers, track)
    with progress_bar("Fitting"):
        model = fit(examples, recipe).model_copy(update={"about": describe(examples), "ceiling": ceiling})
    write_whole(output, model.to_bytes())
    stderr.print(f"Wrote {output}: {model.about}")


def train_default(
    data: Annotated[Path, typer.Argument(help="Holds sources/, genres/, stills/ and konvid/, each with its CSV.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")] = Path("model.json"),
    cache_folder: CacheFolder = DEFAULT_CACHE,
    jobs: JobsOption = None,
) -> None:
    """Train a model as the default one was, tile network and all. Needs PyTorch."""
    from monitor.pipeline.files.batch import local_workers
    from monitor.training import default
    from monitor.training.data.cache import Cache, write_whole

    check_writable(output)
    with local_workers(jobs) as workers:
        model = default.train_default(data, Cache(cache_folder), workers, track)
    write_whole(output, model.to_bytes())
    stderr.print(f"Wrote {output}: {model.about}")


def evaluate(
    splits: Annotated[int, typer.Option(min=1, help="How many 80/20 splits by scene.")] = 100,
    plot: Annotated[Path, typer.Option(metavar="PNG", help="The scatter plot to write.")] = Path("evaluation.png"),
    clean: Clean = None,
    damage: Damage = "all",
    rated: Rated = None,
    rated_scale: Scales = None,
    table: Tables = None,
    table_scale: Scales = None,
    feature_set: FeatureSet = "chipqa",
    blocks: Blocks = "",
    regressor: Regressor = "svr",
    cache_folder: CacheFolder = DEFAULT_CACHE,
    seed: Seed = 0,
    as_json: JsonFlag = False,
    jobs: JobsOption = None,
    ray: RayOption = None,
) -> None:
    """Measure what `train` would achieve with the same options, on scenes that it did not learn."""
    from monitor.cli.workers import workers_for
    from monitor.training import evaluation
    from monitor.training.data.cache import Cache, write_whole
    from monitor.training.evaluation import scatter_plot

    material = read_material(clean, damage, rated, rated_scale, table, table_scale)
    recipe = read_recipe(feature_set, blocks, regressor, seed)
    check_writable(plot)
    with workers_for(ray, jobs) as workers:
        examples = usable_examples(material, recipe, Cache(cache_folder), workers)
        found = evaluation.evaluate(examples, recipe, splits, workers, track)
    numbers = (Column(title, justify="right") for title in ("Videos", "SROCC", "LCC", "RMSE"))
    summary = Table("Labels", "Kind", *numbers, box=None, caption=f"Medians of {splits} splits")
    for result in found.results:
        median = asdict(result.median)
        if as_json:
            print_json({"source": result.source, "kind": result.kind, "videos": result.videos, **median})
        figures = "{srocc:.3f} {lcc:.3f} {rmse:.1f}".format(**median).split()
        summary.add_row(Path(result.source).name, result.kind, str(result.videos), *figures)
    if not as_json:
        stdout.print(summary)
    write_whole(plot, scatter_plot(found.predictions))
    stderr.print(f"Wrote {plot}")
