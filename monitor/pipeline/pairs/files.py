"""Compares two files. It reads each twice: first to line them up, and then to measure."""

import itertools
import math
import tempfile
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.errors import MonitorError
from monitor.features.reference.gsti import MIN_FRAMES
from monitor.pipeline.files.score import OnProgress
from monitor.pipeline.pairs.colour import ColourError, ColourMeter, mean_colour_error
from monitor.pipeline.pairs.fidelity import CodingError, FidelityMeter
from monitor.pipeline.pairs.frame_count import count_frames, share_kept
from monitor.pipeline.pairs.limits import frame_slack
from monitor.pipeline.pairs.meter import NAMES, UNPAIRED, PairMeter, PairModels, PairSample, PairStep, steps
from monitor.pipeline.pairs.mismatches import (
    Mismatch,
    colour_mismatches,
    duration_mismatches,
    fidelity_mismatches,
    lip_sync_mismatches,
    track_mismatches,
)
from monitor.pipeline.pairs.outline import both_outlines, pictures_of
from monitor.pipeline.pairs.plan import Plan, plan_for
from monitor.pipeline.pairs.sound.whole_file import SoundComparison, compare_sound

_FIRST_PASS = 0.15
"""The share of the progress bar that lining the files up takes."""


@dataclass(frozen=True)
class PairPoint:
    t: float
    """The distorted video's time at the end of this second."""
    onestep: float | None = None
    onestep_r: float | None = None
    gsti: float | None = None
    colour_error: float | None = None
    sound_offset: float | None = None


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
    sound_offset: float | None = None
    """Seconds by which the sound is later against its picture than in the reference: the median. Negative if early."""
    sound_reason: str | None = None
    """Why there is no `sound_offset`."""
    colour_error: float | None = None
    """How far the colours and levels are from the reference's, in CIELAB ΔE."""
    colour_reason: str | None = None
    """Why there is no `colour_error`."""
    mismatches: tuple[Mismatch, ...] = ()
    """How the distorted video fails to be a copy, whatever its scores."""


class _MeasuredSecond(NamedTuple):
    frames: int
    sample: PairSample
    colour: ColourError
    coding_errors: list[CodingError]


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
        source, output = both_outlines(reference, distorted, theirs, ours, lambda done: progress(_FIRST_PASS * done, 1))
        plan = plan_for(output.thumbnails, source.thumbnails)
    seconds = _measure(reference, distorted, plan, progress)
    sound = compare_sound(output.sound, source.sound, plan.windows)
    colour = mean_colour_error([each.colour for each in seconds.values()])
    colours = {second: each.colour.value for second, each in seconds.items() if each.colour.value is not None}
    lengths = list(duration_mismatches(output.thumbnails, source.thumbnails, plan))
    frames_kept = share_kept([count_frames(output.thumbnails, source.thumbnails, plan.shown)])
    report = _report(seconds, models, plan, sound)
    return replace(
        report,
        notes=(*(f"{each.summary}, so the figures cover only a part" for each in lengths), *report.notes),
        frames_kept=frames_kept,
        sound_offset=sound.offset,
        sound_reason=sound.reason,
        colour_error=colour.value,
        colour_reason=colour.reason,
        mismatches=(
            *lengths,
            *track_mismatches(sound),
            *colour_mismatches(colour.value, colours),
            *lip_sync_mismatches(sound, frame_slack(1 / output.thumbnails.period, frames_kept)),
            *fidelity_mismatches([error for each in seconds.values() for error in each.coding_errors]),
        ),
    )


def _measure(reference: str, distorted: str, plan: Plan, progress: OnProgress) -> dict[int, _MeasuredSecond]:
    """The second pass. Returns each second of the distorted video that has pictures to compare, by its number."""
    last_paired = np.flatnonzero(plan.shown != UNPAIRED)[-1]
    seconds: dict[int, _MeasuredSecond] = {}
    with closing(pictures_of(reference)) as references, closing(pictures_of(distorted)) as outputs:
        numbered = enumerate(picture.frame for picture in references)
        wanted = zip(plan.shown[: last_paired + 1].tolist(), outputs, strict=False)
        walk = steps(numbered, ((picture.time, picture.frame, shown) for shown, picture in wanted))
        meter, colours, fidelity = PairMeter(), ColourMeter(), FidelityMeter()
        for second, run in itertools.groupby(walk, key=_second_of):
            frames = 0
            for step in run:
                meter.add(step)
                colours.add(step)
                fidelity.add(step)
                frames += 1
            seconds[second] = _MeasuredSecond(frames, meter.take(), colours.take(), fidelity.take())
            progress(_FIRST_PASS + (1 - _FIRST_PASS) * second / (plan.windows[-1].end + 1), 1)
    if not seconds:
        raise MonitorError("the files changed while they were being read")
    return seconds


def _second_of(step: PairStep) -> int:
    return int(step.time + 1e-3)


def _report(seconds: dict[int, _MeasuredSecond], models: PairModels, plan: Plan, sound: SoundComparison) -> PairReport:
    rows = {second: _figures(each.sample, models) for second, each in seconds.items()}
    frames = np.array([each.frames for each in seconds.values()])
    table = np.ma.masked_invalid(np.array(list(rows.values()), float))
    onestep, onestep_r, gsti, gti, gsi, fsim = np.ma.average(table, axis=0, weights=frames).tolist()
    notes = list(plan.notes)
    if onestep is None:
        notes.append("1stepVQA needs two consecutive pictures that are not black or flat")
    if gsti is None:
        notes.append(f"GSTI needs {MIN_FRAMES} consecutive pictures")
    offsets = {second: span.offset for span in sound.spans for second in range(round(span.start), math.ceil(span.end))}

    def point(second: int) -> PairPoint:
        t = min(second + 1.0, plan.windows[-1].end)
        if second not in seconds:
            return PairPoint(t)
        scores = PairPoint(t, *rows[second][:3])
        return replace(scores, colour_error=seconds[second].colour.value, sound_offset=offsets.get(second))

    timeline = tuple(map(point, range(min(rows), max(rows) + 1)))
    return PairReport(plan.offset, onestep, onestep_r, gsti, gti, gsi, fsim, int(frames.sum()), tuple(notes), timeline)


def _figures(sample: PairSample, models: PairModels) -> tuple[float | None, ...]:
    scores = (None, None) if sample.values is None else models(sample.values)
    gti, gsi, gsti = sample.indices or (None, None, None)
    fsim = None if sample.values is None else 1 - float(sample.values[NAMES.index("fsim_loss")])
    return *scores, gsti, gti, gsi, fsim
