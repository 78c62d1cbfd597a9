"""chipqa train"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import training
from monitor.cli.output import JobsOption, RayOption, progress_bar, stderr, track


def train(
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")] = Path("model.json"),
    clean: training.Clean = None,
    damage: training.Damage = "all",
    rated: training.Rated = None,
    rated_scale: training.Scales = None,
    table: training.Table = None,
    table_scale: training.Scales = None,
    feature_set: training.FeatureSet = "chipqa",
    blocks: training.Blocks = "",
    regressor: training.Regressor = "svr",
    cache_folder: training.CacheFolder = training.DEFAULT_CACHE,
    seed: training.Seed = 0,
    jobs: JobsOption = None,
    ray: RayOption = None,
) -> None:
    """Train a model on clean clips, rated videos and feature tables, alone or together."""
    from monitor.cli.workers import workers_for
    from monitor.training.cache import Cache, write_whole
    from monitor.training.ceiling import ceiling_for
    from monitor.training.dataset import describe
    from monitor.training.fitting import fit

    material = training.read_material(clean, damage, rated, rated_scale, table, table_scale)
    recipe, cache = training.read_recipe(feature_set, blocks, regressor, seed), Cache(cache_folder)
    training.check_writable(output)
    with workers_for(ray, jobs) as workers:
        examples = training.usable_examples(material, recipe, cache, workers)
        ceiling = ceiling_for(feature_set, material.clean, cache, workers, track)
    with progress_bar("Fitting"):
        model = fit(examples, recipe).model_copy(update={"about": describe(examples), "ceiling": ceiling})
    write_whole(output, model.to_bytes())
    stderr.print(f"Wrote {output}: {model.about}")
