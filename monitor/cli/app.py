"""The chipqa command."""

import sys

import typer

from monitor.cli import compare, features, score, serve, train
from monitor.errors import MonitorError

app = typer.Typer(
    help="Score the picture quality of live and recorded video.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in serve.serve, serve.demo, score.score, features.features, compare.compare, train.train, train.evaluate:
    app.command()(command)


def main() -> None:
    try:
        app()
    except MonitorError as error:
        sys.exit(f"chipqa: {error}")
