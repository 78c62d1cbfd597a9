"""Finds a spell in which a copy is far less like its source than it usually is, as when its encoder is starved.

1stepVQA-R cannot tell such a spell, because a change of scene can move that score as much as the damage does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import av
import numpy as np

from monitor.pipeline.luma import blankness, standard_luma
from monitor.pipeline.pairs.alignment import shown_aspect
from monitor.pipeline.pairs.colour import cell_means, is_tone_mapped, systematic_part
from monitor.pipeline.pairs.meter import PairStep

_SAMPLE_SECONDS = 0.2
_CELL_PIXELS = 12
"""The side of a cell. Its mean hides lost grain and sharpness, and keeps what a coarse quantiser spoils."""
_MIN_CELLS = 8
_MAX_CELL_ERROR = 6.0
"""A cell counts for no more luma levels than this, so that a logo weighs little."""
_FIT_ROUNDS = 4

_MIN_BAD_SAMPLES, _MAX_FAIR_SAMPLES = 4, 1
"""A spell need not be bad throughout, because a starved encoder still draws a fair keyframe."""
_MIN_ERROR, _TIMES_USUAL = 1.8, 3.0
_USUAL_QUANTILE = 0.25
"""Under the median, because a spell may be half of a short file."""


class CodingError(NamedTuple):
    time: float
    levels: float


class Spell(NamedTuple):
    """A stretch of a copy whose fidelity has fallen. Times are in seconds, and errors in luma levels."""

    start: float
    end: float
    error: float
    usual_error: float


class FidelityMeter:
    """Takes the coding error of a few steps a second. A black or flat reference gives none."""

    def __init__(self) -> None:
        self._errors: list[CodingError] = []
        self._due = 0.0

    def add(self, step: PairStep) -> None:
        if step.time < self._due:
            return
        self._due = step.time + _SAMPLE_SECONDS - 1e-3
        reference = step.references[-1]
        if not is_tone_mapped(step.output, reference) and not blankness(standard_luma(reference)):
            self._errors.append(CodingError(step.time, coding_error(step.output, reference)))

    def take(self) -> list[CodingError]:
        """The errors of the steps that were added since the last call."""
        errors, self._errors = self._errors, []
        return errors


def coding_error(output: av.VideoFrame, reference: av.VideoFrame) -> float:
    """The root mean square difference in the cells' luma, less what a change of levels or of matrix explains."""
    aspect = shown_aspect(reference)
    pixels = min(frame.width * frame.height for frame in (output, reference))
    rows = max(round((pixels / aspect) ** 0.5 / _CELL_PIXELS), _MIN_CELLS)
    grid = max(round(rows * aspect), _MIN_CELLS), rows
    ours, theirs = cell_means(output, aspect, grid), cell_means(reference, None, grid)
    errors = ours[:, 0] - theirs[:, 0]
    errors -= np.median(errors)
    for _ in range(_FIT_ROUNDS):  # in one fit to the whole errors, a logo would pull every other cell out
        errors -= systematic_part(_capped(errors), theirs)
    return float(np.sqrt((_capped(errors) ** 2).mean()))


def _capped(errors: np.ndarray) -> np.ndarray:
    return np.clip(errors, -_MAX_CELL_ERROR, _MAX_CELL_ERROR)


def first_spell(errors: Sequence[CodingError]) -> Spell | None:
    if not errors:
        return None
    times, levels = np.array(errors).T
    usual = float(np.quantile(levels, _USUAL_QUANTILE))
    bad = np.flatnonzero(levels >= max(_MIN_ERROR, _TIMES_USUAL * usual))
    for run in np.split(bad, np.flatnonzero(np.diff(bad) > _MAX_FAIR_SAMPLES + 1) + 1):
        if len(run) >= _MIN_BAD_SAMPLES:
            start, end = float(times[run[0]]), float(times[run[-1]]) + _SAMPLE_SECONDS
            return Spell(start, end, float(levels[run].mean()), usual)
    return None
