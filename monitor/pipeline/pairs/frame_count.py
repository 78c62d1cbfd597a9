"""Counts the reference's frames that an output kept. The pair models hardly notice dropped frames."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.pipeline.pairs.alignment import UNIT, Thumbnails
from monitor.pipeline.pairs.meter import UNPAIRED

_REPEAT = 0.1
"""An output picture is a repeat if its mean square change is under this share of the reference's change."""
_STILL = 1e-4
"""A mean square change under this share of a picture's variance counts as no motion: coding may erase it."""
_BLOCK = 2000  # pictures in memory at once


class FrameCount(NamedTuple):
    kept: int
    passed: int
    """The number of frames that the reference had in the same time."""


def count_frames(output: Thumbnails, reference: Thumbnails, shown: np.ndarray) -> FrameCount:
    """Counts the frames that the output kept and that the reference had, after the first frame that they share.

    `shown` has, for each output picture, the number of the reference picture that it shows.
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
    """The mean square change of each numbered picture from the one before it, as a share of a picture's variance."""

    def of(block: np.ndarray) -> np.ndarray:
        steps = np.subtract(video.pictures[block], video.pictures[np.maximum(block - 1, 0)], dtype=np.float32)
        return (steps**2).mean(axis=1) / UNIT**2

    return np.concatenate([of(numbers[at : at + _BLOCK]) for at in range(0, len(numbers), _BLOCK)])
