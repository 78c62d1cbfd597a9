"""Lines two whole files up, a window at a time, so that the offset may change on the way."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.errors import MonitorError
from monitor.pipeline.pairs.alignment import Match, Thumbnails, is_blank, locate, shown_by
from monitor.pipeline.pairs.meter import UNPAIRED

UNRELATED = "the two videos are unrelated: no part of one shows the same pictures as the other"
REPEATS = "the content repeats, so other offsets fit as well"
STILL = "nothing moves, so the offset cannot be told from the pictures"
_WINDOW_SECONDS = 2.0
_MIN_OVERLAP_SECONDS = 0.5
_BLOCK_SECONDS = 60.0
"""Seconds of the reference that are searched at once."""


class Window(NamedTuple):
    """How the output lines up between two of its media times."""

    start: float
    end: float
    offset: float | None
    """The offset at which it is compared, which may be its neighbours'. None if it is left out."""
    match: Match | None
    """What its own pictures say."""


@dataclass(frozen=True)
class Plan:
    """How two files line up."""

    shown: np.ndarray
    """For each output picture, the number of the reference picture that it shows, or UNPAIRED."""
    offset: float
    """The reference's time at the output's first picture."""
    notes: tuple[str, ...]
    windows: tuple[Window, ...]


def plan_for(output: Thumbnails, reference: Thumbnails) -> Plan:
    count = max(1, round(len(output) * output.period / _WINDOW_SECONDS))
    edges = np.linspace(0, len(output), min(count, len(output)) + 1).astype(int)
    windows = [output[start:end] for start, end in pairwise(edges)]
    matches = _matches(windows, reference)
    moving = [match for match in matches if match and not match.still]
    if not any(matches):
        blank = all(map(is_blank, windows))
        raise MonitorError("the distorted video is black or flat, so it cannot be lined up" if blank else UNRELATED)
    tolerance = 1.5 * max(output.period, reference.period)
    offsets = _offsets(matches, tolerance)
    shown = np.concatenate([_shown(index, windows, offsets, reference) for index in range(len(windows))])
    if (shown == UNPAIRED).all():
        raise MonitorError(UNRELATED)

    notes = [STILL] * (not moving) + [REPEATS] * (bool(moving) and moving[0].repeats)
    if moving and np.ptp([match.offset for match in moving]) > tolerance:
        notes.append(f"the offset changes on the way, and ends at {moving[-1].offset:.3f} s")
    stale = shown < np.maximum.accumulate(shown) - 1
    if (left_out := np.count_nonzero((shown == UNPAIRED) | stale) * output.period) >= _MIN_OVERLAP_SECONDS:
        notes.append(f"{left_out:.1f} s of the distorted video were not found in the reference, and are left out")
    # One picture may be mistaken for its neighbour, so it is the first match that is asked.
    first = int(np.argmax(shown != UNPAIRED))
    due = output.times[first] + next(offset for offset in offsets if offset is not None)
    offset = reference.times[np.abs(reference.times - due).argmin()] - output.times[first]
    starts = [float(window.times[0]) for window in windows]
    ends = [*starts[1:], output.end]
    return Plan(shown, float(offset), tuple(notes), tuple(map(Window, starts, ends, offsets, matches)))


def _matches(windows: Sequence[Thumbnails], reference: Thumbnails) -> list[Match | None]:
    matches: list[Match | None] = []
    expected, reached, misses = 0.0, -np.inf, 0
    for window in windows:
        # A search of the whole reference is slow, so a long run of misses gets ever fewer.
        everywhere = misses < 8 or misses % int(np.sqrt(misses)) == 0
        match = _search(window, reference.between(reached, np.inf), expected, everywhere)
        matches.append(match)
        misses = 0 if match else misses + 1
        if match and not match.still:
            expected, reached = match.offset, window.times[0] + match.offset
    return matches


def _search(window: Thumbnails, reference: Thumbnails, expected: float, everywhere: bool) -> Match | None:
    """Looks for a window of output in the reference: near the expected offset, and then, if asked, everywhere."""
    if not len(reference) or is_blank(window):
        return None
    due, span = window.times[0] + expected, window.times[-1] - window.times[0] + 1
    first, last = (round((time - due) / _BLOCK_SECONDS) for time in reference.times[[0, -1]])
    shared = min(_MIN_OVERLAP_SECONDS, len(reference) * reference.period * 0.75) / window.period
    least = max(1, min(len(window), int(shared)))
    for block in sorted(range(first, last + 1), key=abs)[: None if everywhere else 1]:
        start = due + (block - 0.5) * _BLOCK_SECONDS
        part = reference.between(start - span, start + _BLOCK_SECONDS + span)
        if len(part) and (match := locate(window, part, expected, least)):
            return match
    return None


def _offsets(matches: Sequence[Match | None], tolerance: float) -> list[float | None]:
    """Each window's offset in seconds, or None for a window that is left out.

    A window with no match is still compared if the offsets on both sides agree: the transcoder spoilt it.
    """
    sure = [index for index, match in enumerate(matches) if match and not match.still]
    sure = sure or [index for index, match in enumerate(matches) if match][:1]
    known = [match.offset for index in sure if (match := matches[index])]
    offsets: list[float | None] = []
    for index, match in enumerate(matches):
        before, after = (
            known[max(bisect_right(sure, index) - 1, 0)],
            known[min(bisect_left(sure, index), len(sure) - 1)],
        )
        offsets.append(before if match or abs(before - after) <= tolerance else None)
    return offsets


def _shown(
    index: int, windows: Sequence[Thumbnails], offsets: Sequence[float | None], reference: Thumbnails
) -> np.ndarray:
    """The reference picture that each picture of one window shows. The neighbouring windows' offsets are tried too."""
    if (own := offsets[index]) is None:
        return np.full(len(windows[index]), UNPAIRED)
    others = [offset for offset in offsets[max(index - 1, 0) : index + 2] if offset is not None]
    return shown_by(windows[index], reference, [own, *others])
