"""The command `chipqa features`, which prints the exact features of files."""

from dataclasses import asdict
from typing import Annotated

import typer
from rich.table import Column, Table

from monitor.cli.output import Failures, JobsOption, JsonFlag, print_json, progress_bar, shown, stdout
from monitor.pipeline.feature_sets.table import SetName


def features(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", show_default=False)],
    feature_set: Annotated[SetName, typer.Option("--set", help="Which features.")] = "chipqa",
    as_json: JsonFlag = False,
    jobs: JobsOption = None,
) -> None:
    """Print the features of files: every frame, and the whole picture."""
    from monitor.pipeline.files.score import file_features

    failures = Failures()
    for file in files:
        with failures.of(file):
            with progress_bar(shown(file)) as advance:
                found = file_features(file, feature_set, threads=jobs, on_progress=advance)
            if as_json:
                print_json({"source": shown(file), **asdict(found)})
                continue
            table = Table(Column("#", justify="right"), "Feature", Column("Value", justify="right"), box=None)
            for number, (name, value) in enumerate(zip(found.names, found.values, strict=True), 1):
                table.add_row(str(number), name, f"{value:.6g}")
            stdout.print(shown(file), table)
    failures.exit()
