"""Finds where a few seconds of an output lie in its reference, from tiny copies of their pictures."""

from collections.abc import Sequence
from dataclasses import dataclass

import av
import numpy as np

from monitor.features.common.resize import shrink_to
from monitor.ingest.colour.planes import coded_luma
from monitor.pipeline.pairs.geometry import aspect_of, upright, without_padding
from monitor.pipeline.pairs.meter import UNPAIRED

SIDE = 32
UNIT = 1000
"""A thumbnail's standard deviation, unless its picture is nearly flat."""
_FLAT_VARIANCE = 4


@dataclass(frozen=True)
class Thumbnails:
    times: np.ndarray
    pictures: np.ndarray
    """A row for each time. It may be mapped from a file."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: slice | np.ndarray) -> "Thumbnails":
        return Thumbnails(self.times[chosen], self.pictures[chosen])

    def between(self, start: float, end: float) -> "Thumbnails":
        return self[slice(*np.searchsorted(self.times, (start, end)))]

    @property
    def period(self) -> float:
        """The usual time between pictures."""
        return float(np.median(np.diff(self.times[:200]))) if len(self) > 1 else 1 / 25


def shown_aspect(frame: av.VideoFrame) -> float:
    return aspect_of(upright(np.broadcast_to(0, (frame.height, frame.width)), frame))


def thumbnail(frame: av.VideoFrame, aspect: float | None = None) -> np.ndarray:
    """Brightness and contrast are taken out, so that levels do not matter. `aspect` is the reference's."""
    luma = upright(coded_luma(frame), frame)
    small = shrink_to(without_padding(luma, aspect) if aspect else luma, (SIDE, SIDE)).ravel()
    return np.rint((small - small.mean()) * (UNIT / np.sqrt(small.var() + _FLAT_VARIANCE))).astype(np.int16)


_MIN_LIKENESS = 0.6
"""The correlation of two pictures' edges. Unrelated pictures often share a layout, but not their edges."""
_MIN_AGREEMENT = 0.5
"""The correlation of how two videos vary over time. It tells one moment of a scene from another."""
_NO_MOTION, _FAINT_MOTION = 2e-5, 2e-3
"""Variance over time, as a share of that within a picture. An encoder may erase faint motion altogether."""
_LIKENESS_OF_STILLS = 0.9
_STEPS_A_PICTURE = 4  # finer than a picture, since at uneven rates the phase decides which pictures were kept
_AS_GOOD, _FAR_WORSE, _CLEARLY_BETTER = 1.25, 2.5, 0.5
_MAX_LAG = 0.3
_COST_WEIGHT, _LOYALTY = 0.05, 0.03
_NOISE = 1e-6


@dataclass(frozen=True)
class Match:
    offset: float
    """The reference's time less the output's."""
    still: bool
    """Nothing moves, so the offset is no more than the one that was expected."""
    repeats: bool
    """Other offsets fit as well. This is the nearest to the expected one."""


def locate(probe: Thumbnails, reference: Thumbnails, expected: float, least_overlap: int) -> Match | None:
    """None unless at least `least_overlap` pictures of the probe show the reference."""
    offsets = np.arange(
        reference.times[0] - probe.times[-1],
        reference.times[-1] - probe.times[0] + 1e-6,
        reference.period / _STEPS_A_PICTURE,
    )
    numbers = _nearest(reference, offsets[:, None] + probe.times)
    enough = (numbers != UNPAIRED).sum(axis=1) >= least_overlap
    if not enough.any():
        return None
    offsets, numbers = offsets[enough], numbers[enough]
    distances = _distances(_values(probe), _values(reference))[np.arange(len(probe)), numbers]
    costs = np.mean(distances, axis=1, where=numbers != UNPAIRED) + _NOISE
    valleys = _valleys(costs)
    valley = min(valleys, key=lambda valley: np.abs(offsets[valley] - expected).min())
    lowest = offsets[valley[np.argmin(costs[valley])]]
    near = np.flatnonzero((np.abs(offsets - lowest) <= _MAX_LAG) & (costs <= _FAR_WORSE * costs.min()))
    usual = _nearest(reference, probe.times + expected)
    best = _moving_together(probe, reference, numbers[near], costs[near], usual)
    ours, theirs = probe[best != UNPAIRED], reference[best[best != UNPAIRED]]

    pictures = _values(ours), _values(theirs)
    likeness = _correlation(*map(_edges, pictures))
    motion = max(video.var(axis=0).mean() for video in pictures)
    agreement = _correlation(*(video - video.mean(axis=0) for video in pictures))
    if likeness >= _MIN_LIKENESS and motion > _NO_MOTION and agreement >= _MIN_AGREEMENT:
        gaps = theirs.times - ours.times
        return Match(float(gaps.min() + gaps.max()) / 2, still=False, repeats=len(valleys) > 1)
    if likeness >= _LIKENESS_OF_STILLS and motion < _FAINT_MOTION:
        plausible = offsets[costs <= _FAR_WORSE * costs.min()]
        return Match(float(np.clip(expected, plausible[0], plausible[-1])), still=True, repeats=False)
    return None


def _moving_together(
    probe: Thumbnails, reference: Thumbnails, pairings: np.ndarray, costs: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """The pairing whose changes agree best.

    A starved encoder leaves blocks stale, so its pictures are most like earlier ones. Its changes lag far less.
    """
    first = pairings[pairings != UNPAIRED].min()
    ours, theirs = _edges(_values(probe)), _edges(_values(reference[first : pairings.max() + 1]))

    def merit(index: int) -> float:
        pairing = pairings[index]
        paired = pairing != UNPAIRED
        agreement = _correlation(np.diff(ours[paired], axis=0), np.diff(theirs[pairing[paired] - first], axis=0))
        return agreement - _COST_WEIGHT * np.log(costs[index]) + _LOYALTY * np.array_equal(pairing, usual)

    return pairings[max(np.unique(pairings, axis=0, return_index=True)[1], key=merit)]


def shown_by(output: Thumbnails, reference: Thumbnails, offsets: Sequence[float]) -> np.ndarray:
    """The number of the reference's picture that each of the output's shows, or UNPAIRED.

    It is the one at the first offset, unless a neighbour, or one at another offset, is clearly more alike.
    """
    due = [_nearest(reference, output.times + offset) for offset in offsets]
    beside = [np.where(due[0] == UNPAIRED, UNPAIRED, np.minimum(due[0] + step, len(reference) - 1)) for step in (-1, 1)]
    numbers, ours = np.array([*due, *beside]), _values(output)
    distances = np.array([((ours - _values(reference[row])) ** 2).mean(axis=1) + _NOISE for row in numbers])
    distances[numbers == UNPAIRED] = np.inf
    distances[0] *= _CLEARLY_BETTER
    return np.where(due[0] == UNPAIRED, UNPAIRED, numbers[distances.argmin(axis=0), np.arange(len(output))])


def is_blank(video: Thumbnails) -> bool:
    return bool(_values(video).var(axis=1).max() < 0.25)


def _nearest(reference: Thumbnails, times: np.ndarray) -> np.ndarray:
    known, slack = reference.times, reference.period / 2
    after = np.minimum(np.searchsorted(known, times), len(known) - 1)
    before = np.maximum(after - 1, 0)
    numbers = np.where(times - known[before] < known[after] - times, before, after)
    return np.where((times >= known[0] - slack) & (times <= known[-1] + slack), numbers, UNPAIRED)


def _values(video: Thumbnails) -> np.ndarray:
    return np.multiply(video.pictures, 1 / UNIT, dtype=np.float32)


def _distances(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The mean square difference of each of ours from each of theirs."""
    centre = ours.mean(axis=0)  # without it, float32 would lose the small differences that matter
    ours, theirs = ours - centre, theirs - centre
    squares = (ours**2).sum(axis=1)[:, None] + (theirs**2).sum(axis=1)
    return np.maximum(squares - 2 * ours @ theirs.T, 0) / ours.shape[1]


def _valleys(costs: np.ndarray) -> list[np.ndarray]:
    """The indices of the costs that are about as low as the lowest, split wherever a far higher one lies between."""
    low = np.flatnonzero(costs <= _AS_GOOD * costs.min())
    ridges_passed = np.cumsum(costs > _FAR_WORSE * costs.min())[low]
    return np.split(low, np.flatnonzero(np.diff(ridges_passed)) + 1)


def _edges(pictures: np.ndarray) -> np.ndarray:
    """Mixed derivatives, which black bars and horizons do not have."""
    return np.diff(np.diff(pictures.reshape(-1, SIDE, SIDE), axis=1), axis=2)


def _correlation(ours: np.ndarray, theirs: np.ndarray) -> float:
    return float(np.vdot(ours, theirs) / (np.sqrt(np.vdot(ours, ours) * np.vdot(theirs, theirs)) + 1e-9))
