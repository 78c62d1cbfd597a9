"""What the commands share: results on stdout; progress and errors on stderr."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from monitor.errors import MonitorError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object a line, and nothing else.")]
JobsOption = Annotated[int | None, typer.Option(min=1, help="How many cores to use. All, by default.")]
RayOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Do the work on a Ray cluster, or on a private one with 'local'.")
]

stdout = Console(markup=False, emoji=False, highlight=False)
stderr = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_json(fields: dict[str, Any]) -> None:
    print(json.dumps(fields, allow_nan=False), flush=True)


def shown(source: str) -> str:
    """A source argument as it may be printed. All but existing files are redacted, since a URL may be mistyped."""
    from monitor.ingest.network.urls import redact

    return source if os.path.exists(source) else redact(source)  # noqa: PTH110 (Path.exists can raise)


class Failures:
    """Lets a command go on to its other files when one fails."""

    def __init__(self) -> None:
        self._any = False

    @contextmanager
    def of(self, source: str) -> Iterator[None]:
        try:
            yield
        except MonitorError as error:
            self._any = True
            stderr.print(f"chipqa: {shown(source)}: {error}")

    def exit(self, otherwise: int = 0) -> None:
        raise typer.Exit(1 if self._any else otherwise)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yields a function that takes the amount done and the total. The bar shows only on a terminal."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=stderr, transient=True, disable=not stderr.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def track(steps: Iterator[Any], total: int, title: str) -> Iterable[Any]:
    """Yields the steps while showing a progress bar. If stderr is not a terminal, prints a line for each tenth."""
    with progress_bar(title) as advance:
        advance(0, total)
        for done, step in enumerate(steps, 1):
            yield step
            advance(done, total)
            if not stderr.is_terminal and done * 10 // total > (done - 1) * 10 // total:
                stderr.print(f"{title}: {done} of {total}")
