"""The command `chipqa score`, which scores files, streams and the rungs of ladders."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.damage_map import check_damage_map, write_damage_map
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
from monitor.cli.score_tables import ScoredSource, as_ladder, json_fields, ladder_table, sources_table
from monitor.errors import MonitorError
from monitor.startup import collector_paused

if TYPE_CHECKING:
    from monitor.ingest.sources.segmented.variants import Variant
    from monitor.pipeline.files.score import Report, Scorer

MAX_RUNGS_AT_ONCE = 16


@dataclass(frozen=True)
class Task:
    """One thing to score: a source, or one rung of a source that is a ladder."""

    source: str
    scorer: Scorer
    variant: Variant | None = None


Results = list[tuple[Task, Callable[[], "Report"]]]


def score(
    sources: Annotated[list[str], typer.Argument(metavar="FILE_OR_URL...", show_default=False)],
    model: Annotated[str, typer.Option(help="A shipped model's name, or a model file.")] = "default",
    profile: Annotated[
        Literal["default", "full", "light"], typer.Option(help="full analyses every frame, and light very few.")
    ] = "default",
    duration: Annotated[
        float | None, typer.Option(help="Stop after this many seconds of video. For a live stream, 30 by default.")
    ] = None,
    variant: Annotated[
        str, typer.Option(help="Of HLS or DASH: highest, lowest, a rung such as 720p, or all, side by side.")
    ] = "highest",
    programme: Annotated[int | None, typer.Option(help="Of a transport stream that holds several.")] = None,
    audio_tracks: Annotated[
        str, typer.Option(metavar="first|all|LANGUAGE,...", help="The sound tracks to judge, such as en,es.")
    ] = "first",
    min_score: Annotated[
        float | None, typer.Option(help="Exit with 3 if a source scores less, or has no score.")
    ] = None,
    fail_on: Annotated[
        list[str] | None, typer.Option(metavar="KIND,...|any", help="Exit with 3 if a source has one of these faults.")
    ] = None,
    max_true_peak: Annotated[
        float | None, typer.Option(metavar="DB", help="Exit with 3 if a source's sound peaks higher, in dBTP.")
    ] = None,
    ignore_size: Annotated[
        bool, typer.Option("--ignore-size", help="Take no points for a small picture, so one limit fits every rung.")
    ] = False,
    slate: Annotated[
        list[str] | None,
        typer.Option(metavar="IMAGE", help="A picture like this image is a slate. Repeat it for more."),
    ] = None,
    damage_map: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the worst picture of any breakup, marked, as JPEG or PNG."),
    ] = None,
    as_json: JsonFlag = False,
    jobs: JobsOption = None,
    ray: RayOption = None,
) -> None:
    """Score files or streams from 0 to 100, and name their faults."""
    with collector_paused():
        from monitor.pipeline.files.score import Scorer
        from monitor.pipeline.warmup import load_kernels, start_compiling

    gate, failures = Gate.from_flags(min_score, fail_on or [], max_true_peak), Failures()
    if damage_map:
        check_damage_map(damage_map, one_source=len(sources) == 1 and variant != "all")
    faults = {"slate": {"images": slate or []}}
    tracks = audio_tracks if audio_tracks in ("first", "all") else audio_tracks.strip("[]").replace(",", " ").split()
    selection = {"variant": variant, "programme": programme, "audio_tracks": tracks, "separate_captions": True}
    scorer = Scorer.named(model, profile, duration, faults=faults, **selection)
    if ignore_size:
        scorer = scorer.ignoring_size()
    if not ray and jobs != 1 and not load_kernels(scorer.model, detectors=False):
        start_compiling(scorer.model)
    groups = (_tasks(source, scorer, failures) for source in sources)
    misses, singles = [], []
    for results in _on_cluster(list(groups), ray, jobs) if ray else (_here(tasks, jobs) for tasks in groups):
        rows = as_ladder(_rows(results, failures), ranked=not ignore_size)
        misses += [f"chipqa: {row.name}: {miss}" for row in rows for miss in gate.misses(row.report)]
        if as_json:
            for row in rows:
                print_json(json_fields(row))
        elif rows and rows[0].variant:
            stdout.print(rows[0].source, ladder_table(rows), "")
        else:
            singles += rows
    if singles:
        stdout.print(sources_table(singles))
    for miss in misses:
        stderr.print(miss)
    if damage_map and rows:
        write_damage_map(damage_map, rows[0].report.damage)
    failures.exit(otherwise=MISSED if misses else 0)


def _tasks(source: str, scorer: Scorer, failures: Failures) -> list[Task]:
    from monitor.pipeline.ladder import list_rungs, rung_options

    if scorer.options["variant"] != "all":
        return [Task(source, scorer)]
    with failures.of(source):
        rungs = rung_options(list_rungs(scorer.settings_for(source)))
        tasks = [Task(source, replace(scorer, options=scorer.options | own), rung) for rung, own in rungs.items()]
        return tasks or [Task(source, scorer)]
    return []


def _rows(results: Results, failures: Failures) -> list[ScoredSource]:
    from monitor.pipeline.files.score import EndedEarlyError

    rows = []
    for task, result in results:
        with failures.of(task.source):
            try:
                rows.append(ScoredSource(shown(task.source), result(), task.variant))
            except MonitorError as error:
                if isinstance(error, EndedEarlyError):
                    rows.append(ScoredSource(shown(task.source), error.report, task.variant))
                raise MonitorError(f"{task.variant.label}: {error}" if task.variant else error) from None
    return rows


def _here(tasks: Sequence[Task], jobs: int | None) -> Results:
    """Scores tasks in this process. They run together, so that the rungs of a live ladder show the same scenes."""
    if len(tasks) <= 1:
        return [(task, partial(_with_progress, task, jobs)) for task in tasks]
    given_up, done = threading.Event(), [0.0] * len(tasks)

    def on_progress(index: int, seconds: float, total: float | None) -> None:
        if given_up.is_set():
            raise MonitorError("interrupted")
        done[index] = seconds
        advance(sum(done), total and total * len(tasks))

    with progress_bar(shown(tasks[0].source)) as advance, ThreadPoolExecutor(MAX_RUNGS_AT_ONCE) as threads:
        futures = [
            threads.submit(task.scorer, task.source, threads=1, on_progress=partial(on_progress, index))
            for index, task in enumerate(tasks)
        ]
        try:
            threads.shutdown()
        finally:
            given_up.set()
    return [(task, future.result) for task, future in zip(tasks, futures, strict=True)]


def _with_progress(task: Task, jobs: int | None) -> Report:
    with progress_bar(shown(task.source)) as advance:
        return task.scorer(task.source, threads=jobs, on_progress=advance)


def _on_cluster(groups: Sequence[Sequence[Task]], address: str, jobs: int | None) -> Iterator[Results]:
    from monitor.cli.workers import workers_for
    from monitor.ingest.network.urls import is_url

    def call(index: int) -> Callable[[], Report]:
        source, scorer = tasks[index].source, tasks[index].scorer
        try:
            return partial(scorer.task_file, source if is_url(source) else workers.task_file(Path(source)))
        except MonitorError as error:
            return partial(_fail, error)

    tasks, places = list(itertools.chain(*groups)), itertools.count()
    with workers_for(address, jobs) as workers:
        finished = dict(track(workers.run(range(len(tasks)), call), len(tasks), "Scoring"))
    return ([(task, finished[next(places)].result) for task in group] for group in groups)


def _fail(error: MonitorError) -> Report:
    raise error
