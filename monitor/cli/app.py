"""The chipqa command."""

import atexit
import gc
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from monitor.cli import check, compare, features, import_list, score, serve, train
from monitor.cli.output import shown
from monitor.errors import MonitorError
from monitor.ingest.network.secrets import hide_secrets

app = typer.Typer(
    help="Score the picture quality of live and recorded video.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    serve.serve,
    check.check,
    serve.demo,
    score.score,
    features.features,
    compare.compare,
    train.train,
    train.train_default,
    train.evaluate,
):
    app.command()(command)
app.command("import")(import_list.import_list)


def print_version(wanted: bool) -> None:
    if wanted:
        print(f"chipqa {version('chipqa-monitor')}")
        raise typer.Exit


@app.callback()
def options(
    _: Annotated[
        bool, typer.Option("--version", callback=print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Only for --version: app's own help is shown."""


def main() -> None:
    atexit.register(gc.freeze)  # or Python would walk all of numba on its way out, for half a second
    try:
        app()
    except MonitorError as error:
        sys.exit(hide_secrets(f"chipqa: {error}"))
    except OSError as error:  # a path that no command foresaw: too long, unreadable, or on a full disk
        place = f"{shown(str(error.filename))[:200]}: " if error.filename else ""
        sys.exit(hide_secrets(f"chipqa: {place}{error.strerror or error}"))
