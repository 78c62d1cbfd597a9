"""Compares two files. It reads each twice: first to line them up, and then to measure."""

import itertools
import tempfile
from array import array
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from monitor.errors import MonitorError
from monitor.features.reference.gsti import MIN_FRAMES
from monitor.ingest.network.urls import is_url, redact
from monitor.ingest.reader import Reader
from monitor.media.events import Picture
from monitor.pipeline.files.score import OnProgress, settings_for
from monitor.pipeline.pairs.alignment import SIDE, Thumbnails, shown_aspect, thumbnail
from monitor.pipeline.pairs.frame_count import count_frames, share_kept
from monitor.pipeline.pairs.geometry import MIN_SIDE, TOO_SMALL
from monitor.pipeline.pairs.meter import NAMES, UNPAIRED, PairMeter, PairModels, PairSample, PairStep, steps
from monitor.pipeline.pairs.plan import plan_for

_FIRST_PASS = 0.15
"""The share of the progress bar that lining the files up takes."""


@dataclass(frozen=True)
class PairPoint:
    t: float
    """The distorted video's time at the end of this second."""
    onestep: float | None = None
    onestep_r: float | None = None
    gsti: float | None = None


@dataclass(frozen=True)
class PairReport:
    """The result of comparing two files. Each score is a mean over the frames, or None if there were too few."""

    offset_seconds: float
    """The reference's time at the distorted video's first frame."""
    onestep: float | None
    onestep_r: float | None
    gsti: float | None
    gti: float | None
    gsi: float | None
    fsim: float | None
    frames: int
    notes: tuple[str, ...]
    timeline: tuple[PairPoint, ...]
    frames_kept: float | None = None
    """The share of the reference's frames that the distorted video shows, in the part that the two share."""


def compare_files(
    reference: str,
    distorted: str,
    *,
    onestep: str = "onestep",
    onestep_r: str = "onestep-r",
    on_progress: OnProgress | None = None,
) -> PairReport:
    models, progress = PairModels(onestep, onestep_r), on_progress or (lambda done, total: None)
    with tempfile.TemporaryFile() as theirs, tempfile.TemporaryFile() as ours:
        source, output = _both_thumbnails(reference, distorted, theirs, ours, lambda done: progress(done, 1))
        plan = plan_for(output, source)
    paired = np.flatnonzero(plan.shown != UNPAIRED)
    seconds: dict[int, tuple[int, PairSample]] = {}
    with closing(_pictures(reference)) as references, closing(_pictures(distorted)) as outputs:
        numbered = enumerate(picture.frame for picture in references)
        wanted = zip(plan.shown[: paired[-1] + 1].tolist(), outputs, strict=False)
        walk = steps(numbered, ((picture.time, picture.frame, shown) for shown, picture in wanted))
        meter = PairMeter()
        for second, run in itertools.groupby(walk, key=_second_of):
            seconds[second] = sum(1 for _ in map(meter.add, run)), meter.take()
            progress(_FIRST_PASS + (1 - _FIRST_PASS) * second / (output.times[paired[-1]] + 1), 1)
    if not seconds:
        raise MonitorError("the files changed while they were being read")
    report = _report(seconds, models, plan.offset, plan.notes, end=float(output.times[-1]) + output.period)
    return replace(report, frames_kept=share_kept([count_frames(output, source, plan.shown)]))


def _second_of(step: PairStep) -> int:
    return int(step.time + 1e-3)


def _pictures(source: str, progress: Callable[[float], None] | None = None) -> Generator[Picture, None, None]:
    """Yields a file's pictures. An error names the file, because a comparison reads two."""
    try:
        reader = Reader(settings_for(source))
        with closing(iter(reader)) as events:
            for picture in (event for event in events if isinstance(event, Picture)):
                if not reader.connection.finite:
                    raise MonitorError("it is live: to compare streams, give one a `reference` in chipqa serve")
                if progress and reader.connection.duration:
                    progress(_FIRST_PASS * min(picture.time / reader.connection.duration, 1))
                yield picture
    except MonitorError as error:
        raise type(error)(f"{redact(source) if is_url(source) else source}: {error}") from None


def _both_thumbnails(
    reference: str, distorted: str, theirs: IO[bytes], ours: IO[bytes], progress: Callable[[float], None]
) -> tuple[Thumbnails, Thumbnails]:
    with closing(_pictures(reference, progress)) as references, closing(_pictures(distorted)) as outputs:
        first, first_output = next(references), next(outputs)  # a bad file shows before the long work
        if min(first.frame.width, first.frame.height) < MIN_SIDE:
            raise MonitorError(TOO_SMALL)
        return (
            _thumbnails(itertools.chain([first], references), None, theirs),
            _thumbnails(itertools.chain([first_output], outputs), shown_aspect(first.frame), ours),
        )


def _thumbnails(pictures: Iterator[Picture], aspect: float | None, store: IO[bytes]) -> Thumbnails:
    """Writes the pictures' thumbnails to `store` and maps it, so that memory does not grow with a file's length."""
    times = array("d")
    try:
        for picture in pictures:
            times.append(picture.time)
            store.write(thumbnail(picture.frame, aspect).tobytes())
        store.flush()
    except OSError as error:
        raise MonitorError(f"cannot write thumbnails to {tempfile.gettempdir()}: {error.strerror}") from None
    return Thumbnails(np.array(times), np.memmap(store, np.int16, "r", shape=(len(times), SIDE * SIDE)))


def _report(
    seconds: dict[int, tuple[int, PairSample]], models: PairModels, offset: float, notes: Sequence[str], end: float
) -> PairReport:
    rows = {second: _figures(sample, models) for second, (_, sample) in seconds.items()}
    frames = np.array([count for count, _ in seconds.values()])
    table = np.ma.masked_invalid(np.array(list(rows.values()), float))
    onestep, onestep_r, gsti, gti, gsi, fsim = np.ma.average(table, axis=0, weights=frames).tolist()
    notes = list(notes)
    if onestep is None:
        notes.append("1stepVQA needs two consecutive pictures that are not black or flat")
    if gsti is None:
        notes.append(f"GSTI needs {MIN_FRAMES} consecutive pictures")
    timeline = tuple(
        PairPoint(min(second + 1.0, end), *rows.get(second, ())[:3]) for second in range(min(rows), max(rows) + 1)
    )
    return PairReport(offset, onestep, onestep_r, gsti, gti, gsi, fsim, int(frames.sum()), tuple(notes), timeline)


def _figures(sample: PairSample, models: PairModels) -> tuple[float | None, ...]:
    scores = (None, None) if sample.values is None else models(sample.values)
    gti, gsi, gsti = sample.indices or (None, None, None)
    fsim = None if sample.values is None else 1 - float(sample.values[NAMES.index("fsim_loss")])
    return *scores, gsti, gti, gsi, fsim
