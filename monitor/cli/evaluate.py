"""chipqa evaluate"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Column, Table

from monitor.cli import training
from monitor.cli.output import JobsOption, JsonFlag, RayOption, print_json, stderr, stdout, track


def evaluate(
    splits: Annotated[int, typer.Option(min=1, help="How many 80/20 splits by scene.")] = 100,
    plot: Annotated[Path, typer.Option(metavar="PNG", help="The scatter plot to write.")] = Path("evaluation.png"),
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
    as_json: JsonFlag = False,
    jobs: JobsOption = None,
    ray: RayOption = None,
) -> None:
    """Measure what `train` would achieve with the same options, on scenes that it did not learn."""
    from monitor.cli.workers import workers_for
    from monitor.training import evaluation
    from monitor.training.cache import Cache, write_whole
    from monitor.training.plot import scatter_plot

    material = training.read_material(clean, damage, rated, rated_scale, table, table_scale)
    recipe = training.read_recipe(feature_set, blocks, regressor, seed)
    training.check_writable(plot)
    with workers_for(ray, jobs) as workers:
        examples = training.usable_examples(material, recipe, Cache(cache_folder), workers)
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
