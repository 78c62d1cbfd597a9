"""Counts the reference's frames that an output kept. The pair models hardly notice those that it dropped."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.pipeline.pairs.alignment import UNIT, Thumbnails
from monitor.pipeline.pairs.meter import UNPAIRED

_REPEAT = 0.1
"""A picture is a repeat if it changes by under this share of what the reference's did, as a mean square."""
_STILL = 1e-4
"""A smaller change, as a share of a picture's variance, may be erased by coding."""
_BLOCK = 2000  # pictures in memory at once


class FrameCount(NamedTuple):
    kept: int
    passed: int
    """The reference's frames in the same time."""


def count_frames(output: Thumbnails, reference: Thumbnails, shown: np.ndarray) -> FrameCount:
    """After the first that the two share. `shown` has the number of the reference's picture for each of the output's.

    Where nothing moves, a repeat is as good as a new picture, so only the timestamps count.
    """
    ours = np.flatnonzero(shown != UNPAIRED)
    if len(ours) < 2:
        return FrameCount(0, 0)
    reached = np.maximum.accumulate(shown[ours])
    changed, due = _changes(output, ours[1:]), _changes(reference, shown[ours[1:]])
    kept = np.where(due > _STILL, changed > _REPEAT * due, np.diff(reached) > 0)
    return FrameCount(int(kept.sum()), int(reached[-1] - reached[0]))


def share_kept(counts: Iterable[FrameCount]) -> float | None:
    kept, passed = map(sum, zip((0, 0), *counts, strict=True))
    return min(1.0, kept / passed) if passed else None


def _changes(video: Thumbnails, numbers: np.ndarray) -> np.ndarray:
    """Of each of those pictures from the one before it."""

    def of(block: np.ndarray) -> np.ndarray:
        steps = np.subtract(video.pictures[block], video.pictures[np.maximum(block - 1, 0)], dtype=np.float32)
        return (steps**2).mean(axis=1) / UNIT**2

    return np.concatenate([of(numbers[at : at + _BLOCK]) for at in range(0, len(numbers), _BLOCK)])
