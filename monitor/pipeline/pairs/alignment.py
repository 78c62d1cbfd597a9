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
"""Thumbnails are scaled to this standard deviation, unless the picture is nearly flat."""
_FLAT_VARIANCE = 4


@dataclass(frozen=True)
class Thumbnails:
    """Tiny copies of a video's pictures, with their media times in seconds."""

    times: np.ndarray
    pictures: np.ndarray
    """One row of SIDE x SIDE values for each picture. The array may be mapped from a file."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: slice | np.ndarray) -> "Thumbnails":
        return Thumbnails(self.times[chosen], self.pictures[chosen])

    def between(self, start: float, end: float) -> "Thumbnails":
        return self[slice(*np.searchsorted(self.times, (start, end)))]

    @property
    def period(self) -> float:
        """The median seconds between pictures."""
        return float(np.median(np.diff(self.times[:200]))) if len(self) > 1 else 1 / 25

    @property
    def end(self) -> float:
        """The media time at which the last picture ends."""
        return float(self.times[-1]) + self.period


def shown_aspect(frame: av.VideoFrame) -> float:
    return aspect_of(upright(np.broadcast_to(0, (frame.height, frame.width)), frame))


def thumbnail(frame: av.VideoFrame, aspects: Sequence[float] = ()) -> np.ndarray:
    """A tiny copy of a frame's luma, with normalised levels. Black bars outside each aspect ratio are cut off."""
    luma = upright(coded_luma(frame), frame)
    for aspect in aspects:
        luma = without_padding(luma, aspect)
    small = shrink_to(luma, (SIDE, SIDE)).ravel()
    return np.rint((small - small.mean()) * (UNIT / np.sqrt(small.var() + _FLAT_VARIANCE))).astype(np.int16)


_MIN_LIKENESS = 0.6
"""The least correlation of edges in a match. Unrelated pictures often share a layout, but not their edges."""
_MIN_AGREEMENT = 0.5
"""The least correlation of changes over time in a match. It tells one moment of a scene from another."""
_NO_MOTION, _FAINT_MOTION = 2e-5, 2e-3
"""Limits on a video's variance over time, as a share of a picture's variance. Encoders may erase faint motion."""
_LIKENESS_OF_STILLS = 0.9
_STEPS_A_PICTURE = 4  # finer than a picture, since at uneven rates the phase decides which pictures were kept
_AS_GOOD, _FAR_WORSE, _CLEARLY_BETTER = 1.25, 2.5, 0.5
"""Ratios between the mean square differences of two ways to pair the pictures."""
_MAX_LAG = 0.3
"""Seconds on each side of the most alike offset in which the offset with the best motion is sought."""
_COST_WEIGHT, _LOYALTY = 0.05, 0.03
"""In ranking pairings: the weight of the pictures' difference, and the bonus for the expected pairing."""
_NOISE = 1e-6


@dataclass(frozen=True)
class Match:
    offset: float
    """Seconds to add to an output picture's time to get the time of the same picture in the reference."""
    still: bool
    """Nothing moves, so the offset could not be measured, and is taken from the expected one."""
    other_offsets: tuple[float, ...] = ()
    """Offsets that fit as well, because the content repeats. `offset` is the one nearest to the expected offset."""
    doubt: float = 0.0
    """Seconds between `offset` and the furthest one beside it that fits about as well."""

    @property
    def repeats(self) -> bool:
        return bool(self.other_offsets)


def locate(probe: Thumbnails, reference: Thumbnails, expected: float, least_overlap: int) -> Match | None:
    """Finds a short stretch of output in the reference. None unless `least_overlap` of its pictures are there."""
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
        # A picture that falls in a hole of the reference is paired with one far off, which says nothing of the offset.
        gaps = gaps[np.abs(gaps - np.quantile(gaps, 0.5, method="lower")) <= 1.5 * reference.period]
        offset = float(gaps.min() + gaps.max()) / 2
        others = tuple(float(np.median(offsets[other])) for other in valleys if other is not valley)
        return Match(offset, still=False, other_offsets=others, doubt=float(np.abs(offsets[valley] - offset).max()))
    if likeness >= _LIKENESS_OF_STILLS and motion < _FAINT_MOTION:
        plausible = offsets[costs <= _FAR_WORSE * costs.min()]
        return Match(float(np.clip(expected, plausible[0], plausible[-1])), still=True)
    return None


def _moving_together(
    probe: Thumbnails, reference: Thumbnails, pairings: np.ndarray, costs: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Returns the row of `pairings` under which the output's motion agrees best with the reference's.

    Each row gives a reference picture's number for each picture of `probe`, and `usual` is the expected row.
    Likeness alone would mislead: a starved encoder leaves blocks stale, so its pictures are most like earlier ones.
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
    """For each output picture, the number of the reference picture that it shows, or UNPAIRED.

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
    """A matrix of the mean square differences between each picture in `ours` and each picture in `theirs`."""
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
    """The thumbnails' mixed second derivatives. These ignore black bars and horizons, which many videos share."""
    return np.diff(np.diff(pictures.reshape(-1, SIDE, SIDE), axis=1), axis=2)


def _correlation(ours: np.ndarray, theirs: np.ndarray) -> float:
    return float(np.vdot(ours, theirs) / (np.sqrt(np.vdot(ours, ours) * np.vdot(theirs, theirs)) + 1e-9))
