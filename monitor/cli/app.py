"""The chipqa command."""

import importlib
import importlib.util
import sys

import typer

from monitor.errors import MonitorError

app = typer.Typer(
    help="Score the picture quality of live and recorded video.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for name in ("serve", "demo", "score", "features", "compare", "train", "evaluate"):
    if importlib.util.find_spec(f"monitor.cli.{name}"):
        app.command()(getattr(importlib.import_module(f"monitor.cli.{name}"), name))


@app.callback()
def options() -> None:
    pass


def main() -> None:
    try:
        app()
    except MonitorError as error:
        sys.exit(f"chipqa: {error}")
