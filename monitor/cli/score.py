"""chipqa score"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich.table import Column, Table

from monitor.cli.gate import MISSED, Gate
from monitor.cli.output import (
    Failures,
    JobsOption,
    JsonFlag,
    RayOption,
    print_json,
    progress_bar,
    shown,
    stderr,
    stdout,
    track,
)
from monitor.errors import MonitorError
from monitor.scoring.bands import band

if TYPE_CHECKING:
    from monitor.pipeline.files.score import Report, Scorer

Results = Iterator[tuple[str, Callable[[], "Report"]]]


def score(
    sources: Annotated[list[str], typer.Argument(metavar="FILE_OR_URL...", show_default=False)],
    model: Annotated[str, typer.Option(help="A shipped model's name, or a model file.")] = "default",
    profile: Annotated[
        Literal["default", "full", "light"], typer.Option(help="full analyses every frame, and light very few.")
    ] = "default",
    duration: Annotated[
        float | None, typer.Option(help="Stop after this many seconds of video. For a live stream, 30 by default.")
    ] = None,
    min_score: Annotated[
        float | None, typer.Option(help="Exit with 3 if a source scores less, or has no score.")
    ] = None,
    fail_on: Annotated[
        list[str] | None, typer.Option(metavar="KIND,...|any", help="Exit with 3 if a source has one of these faults.")
    ] = None,
    as_json: JsonFlag = False,
    jobs: JobsOption = None,
    ray: RayOption = None,
) -> None:
    """Score files or streams from 0 to 100, and name their faults."""
    from monitor.pipeline.files.score import Scorer

    gate, misses = Gate.from_flags(min_score, fail_on or []), []
    scorer, failures, reports = Scorer.named(model, profile, duration), Failures(), []
    for source, result in _on_cluster(scorer, sources, ray, jobs) if ray else _here(scorer, sources, jobs):
        with failures.of(source):
            report = result()
            misses += [f"chipqa: {shown(source)}: {miss}" for miss in gate.misses(report)]
            if as_json:
                print_json({"source": shown(source), **_fields(report)})
            else:
                reports.append((shown(source), report))
    if reports:
        stdout.print(_table(reports))
    for miss in misses:
        stderr.print(miss)
    failures.exit(otherwise=MISSED if misses else 0)


def _here(scorer: Scorer, sources: list[str], jobs: int | None) -> Results:
    def with_progress(source: str) -> Report:
        with progress_bar(shown(source)) as advance:
            return scorer(source, threads=jobs, on_progress=advance)

    return ((source, partial(with_progress, source)) for source in sources)


def _on_cluster(scorer: Scorer, sources: list[str], address: str, jobs: int | None) -> Results:
    from monitor.cli.workers import workers_for
    from monitor.ingest.network.urls import is_url

    def task(index: int) -> Callable[[], Report]:
        source = sources[index]
        try:
            return partial(scorer.task_file, source if is_url(source) else workers.task_file(Path(source)))
        except MonitorError as error:
            return partial(_fail, error)

    with workers_for(address, jobs) as workers:
        finished = dict(track(workers.run(range(len(sources)), task), len(sources), "Scoring"))
    return ((source, finished[index].result) for index, source in enumerate(sources))


def _fail(error: MonitorError) -> Report:
    raise error


def _fields(report: Report) -> dict[str, object]:
    def rounded(pairs: list[tuple[str, object]]) -> dict[str, object]:
        return {key: round(value, 3) if isinstance(value, float) else value for key, value in pairs}

    return asdict(report, dict_factory=rounded) | {"band": None if report.score is None else band(report.score)}


def _table(reports: list[tuple[str, Report]]) -> Table:
    numbers = (Column(title, justify="right", no_wrap=True) for title in ("Score", "Lowest", "Frames"))
    table = Table(Column("Source", overflow="fold"), *numbers, Column("Band", no_wrap=True), "Notes", box=None)
    for source, report in reports:
        notes = [f"{fault.kind} {fault.start:.1f}–{fault.end:.1f} s" for fault in report.faults[:5]]
        notes += [f"{len(report.faults) - 5} more faults"] * (len(report.faults) > 5)
        notes += ["HDR, mapped to SDR"] * report.hdr
        if sound := report.loudness:
            notes.append(f"{sound.integrated:.1f} LUFS, range {sound.range:.1f} LU, peak {sound.true_peak:.1f} dBTP")
        if report.score is None:
            table.add_row(source, "–", "–", str(report.frames), "–", "; ".join([str(report.reason), *notes]))
        else:
            lowest = min(point.score for point in report.timeline if point.score is not None)
            figures = f"{report.score:.1f}", f"{lowest:.1f}", str(report.frames)
            table.add_row(source, *figures, band(report.score), "; ".join(notes))
    return table
