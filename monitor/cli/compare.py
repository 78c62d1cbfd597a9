"""The command `chipqa compare`, which scores a video against its source."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Column, Table

from monitor.cli.output import JsonFlag, print_json, progress_bar, shown, stdout

if TYPE_CHECKING:
    from monitor.pipeline.pairs.files import PairReport

_MODEL = "A shipped model's name, or a model file trained with --set "


def compare(
    reference: Annotated[str, typer.Argument(help="The source.", show_default=False)],
    distorted: Annotated[str, typer.Argument(help="What was made from it.", show_default=False)],
    onestep: Annotated[str, typer.Option(metavar="MODEL", help=_MODEL + "onestep.")] = "onestep",
    onestep_r: Annotated[str, typer.Option(metavar="MODEL", help=_MODEL + "onestep-r.")] = "onestep-r",
    timeline: Annotated[bool, typer.Option("--timeline", help="Show each second too. --json always does.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Line a video up with its source, and score it with 1stepVQA, 1stepVQA-R and GSTI."""
    from monitor.pipeline.pairs.files import compare_files

    with progress_bar("Comparing") as advance:
        report = compare_files(reference, distorted, onestep=onestep, onestep_r=onestep_r, on_progress=advance)
    if as_json:
        print_json({"reference": shown(reference), "distorted": shown(distorted), **asdict(report, dict_factory=_tidy)})
        return
    stdout.print(_summary(report))
    for note in report.notes:
        stdout.print(f"Note: {note}.")
    if timeline:
        stdout.print("", _timeline(report))


def _tidy(fields: list[tuple[str, object]]) -> dict[str, object]:
    return {key: round(value, 6) if isinstance(value, float) else value for key, value in fields}


def _figure(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:.{decimals}f}"


def _summary(report: PairReport) -> Table:
    table = Table("", Column(justify="right"), "", box=None, show_header=False)
    table.add_row("1stepVQA", _figure(report.onestep, 1), "0 to 100, higher is better")
    table.add_row("1stepVQA-R", _figure(report.onestep_r, 1), "the same, with FSIM")
    table.add_row("GSTI", _figure(report.gsti, 3), "0 is identical")
    table.add_row("  temporal", _figure(report.gti, 3))
    table.add_row("  spatial", _figure(report.gsi, 3))
    table.add_row("FSIM", _figure(report.fsim, 4), "1 is identical")
    table.add_row("Offset", f"{report.offset_seconds:.3f} s", "the reference's time at the other's first frame")
    table.add_row("Frames", str(report.frames), "compared")
    kept = "–" if report.frames_kept is None else f"{report.frames_kept:.0%}"
    table.add_row("Frames kept", kept, "of the reference's")
    return table


def _timeline(report: PairReport) -> Table:
    table = Table(*(Column(title, justify="right") for title in ("Time", "1stepVQA", "1stepVQA-R", "GSTI")), box=None)
    for at in report.timeline:
        table.add_row(f"{at.t:.1f}", _figure(at.onestep, 1), _figure(at.onestep_r, 1), _figure(at.gsti, 3))
    return table
