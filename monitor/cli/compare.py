"""The command `chipqa compare`, which scores a video against its source."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Column, Table

from monitor.cli.gate import MISSED, PairGate
from monitor.cli.output import JsonFlag, print_json, progress_bar, shown, stderr, stdout

if TYPE_CHECKING:
    from monitor.pipeline.pairs.files import PairReport

_MODEL = "A shipped model's name, or a model file trained with --set "


def compare(
    reference: Annotated[str, typer.Argument(help="The source.", show_default=False)],
    distorted: Annotated[str, typer.Argument(help="What was made from it.", show_default=False)],
    onestep: Annotated[str, typer.Option(metavar="MODEL", help=_MODEL + "onestep.")] = "onestep",
    onestep_r: Annotated[str, typer.Option(metavar="MODEL", help=_MODEL + "onestep-r.")] = "onestep-r",
    timeline: Annotated[bool, typer.Option("--timeline", help="Show each second too. --json always does.")] = False,
    min_score: Annotated[float | None, typer.Option(help="Exit with 3 if 1stepVQA-R is less.")] = None,
    min_second: Annotated[float | None, typer.Option(help="Exit with 3 if any second's 1stepVQA-R is less.")] = None,
    fail_on: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND,...|any", help="Exit with 3 on a mismatch of duration, tracks, colour, lip_sync or fidelity."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Line a video up with its source, score it with 1stepVQA and GSTI, and check its colour and its lip sync."""
    from monitor.pipeline.pairs.files import compare_files

    gate = PairGate.from_flags(min_score, min_second, fail_on or [])
    with progress_bar("Comparing") as advance:
        report = compare_files(reference, distorted, onestep=onestep, onestep_r=onestep_r, on_progress=advance)
    if as_json:
        print_json({"reference": shown(reference), "distorted": shown(distorted), **asdict(report, dict_factory=_tidy)})
    else:
        _print_report(report, timeline)
    misses = list(gate.misses(report))
    for miss in misses:
        stderr.print(f"chipqa: {shown(distorted)}: {miss}")
    raise typer.Exit(MISSED if misses else 0)


def _print_report(report: PairReport, timeline: bool) -> None:
    stdout.print(_summary(report))
    for mismatch in report.mismatches:
        if mismatch.kind != "duration":  # which has a note
            stdout.print(f"Mismatch: {mismatch.summary}.")
    for note in report.notes:
        stdout.print(f"Note: {note}.")
    if timeline:
        stdout.print("", _timeline(report))


def _tidy(fields: list[tuple[str, object]]) -> dict[str, object]:
    return {key: round(value, 6) if isinstance(value, float) else value for key, value in fields}


def _figure(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:.{decimals}f}"


def _milliseconds(seconds: float | None) -> str:
    return "–" if seconds is None else f"{round(seconds * 1000):+d} ms"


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
    table.add_row("Colour error", _figure(report.colour_error, 1), report.colour_reason or "in ΔE; 0 is identical")
    table.add_row("Sound offset", _milliseconds(report.sound_offset), report.sound_reason or "positive is late")
    return table


def _timeline(report: PairReport) -> Table:
    titles = "Time", "1stepVQA", "1stepVQA-R", "GSTI", "Colour error", "Sound offset"
    table = Table(*(Column(title, justify="right") for title in titles), box=None)
    for at in report.timeline:
        scores = _figure(at.onestep, 1), _figure(at.onestep_r, 1), _figure(at.gsti, 3)
        table.add_row(f"{at.t:.1f}", *scores, _figure(at.colour_error, 1), _milliseconds(at.sound_offset))
    return table
