"""The ways in which a file is no faithful copy of its reference, whatever its scores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from monitor.pipeline.pairs.alignment import UNIT, Thumbnails
from monitor.pipeline.pairs.fidelity import CodingError, first_spell
from monitor.pipeline.pairs.limits import (
    MAX_COLOUR_ERROR,
    MAX_EARLY_SECONDS,
    MAX_LATE_SECONDS,
    MismatchKind,
    sound_offset_in_words,
)
from monitor.pipeline.pairs.meter import UNPAIRED
from monitor.pipeline.pairs.plan import Plan
from monitor.pipeline.pairs.sound.whole_file import SoundComparison

_MAX_MISSING_SECONDS, _MAX_MISSING_SHARE = 0.5, 0.05
_MAX_ADDED_SECONDS = 1.0
"""A transcoder repeats the first picture for as long as the source's sound began before it."""
_MAX_HOLE_SECONDS = 1.0
_CLEAR_CHANGE = 0.01
"""A mean square change of this share of a picture's variance is more than a transcoder may drop as a repeat."""
_MAX_LOST_SOUND_SECONDS = 1.0
_BRIEF_COLOUR_FACTOR = 2
"""Two seconds alone must pass the limit by this factor, because a hard scene's coding errors add to theirs."""


@dataclass(frozen=True)
class Mismatch:
    kind: MismatchKind
    summary: str


def duration_mismatches(output: Thumbnails, reference: Thumbnails, plan: Plan) -> Iterator[Mismatch]:
    ours, theirs = output.end, reference.end
    rounding = 2 * max(output.period, reference.period)
    most_missing = max(min(_MAX_MISSING_SECONDS, _MAX_MISSING_SHARE * theirs), rounding)
    if theirs - ours > most_missing or ours - theirs > max(_MAX_ADDED_SECONDS, rounding):
        yield Mismatch("duration", f"the distorted video lasts {ours:.1f} s, and the reference {theirs:.1f} s")
    elif plan.offset > max(_MAX_MISSING_SECONDS, rounding):
        yield Mismatch("duration", f"the distorted video lacks the reference's first {plan.offset:.1f} s")
    elif -plan.offset > max(_MAX_ADDED_SECONDS, rounding):
        yield Mismatch("duration", f"the distorted video begins {-plan.offset:.1f} s before the reference")
    for before in np.flatnonzero(np.diff(output.times) > max(_MAX_HOLE_SECONDS, rounding)):
        first, last = plan.shown[before : before + 2]
        if UNPAIRED not in (first, last) and _changes_between(reference, first, last):
            start, end = output.times[before : before + 2]
            yield Mismatch("duration", f"the distorted video has no pictures from {start:.1f} to {end:.1f} s")
            return


def _changes_between(video: Thumbnails, first: int, last: int) -> bool:
    """Whether the picture changed clearly after the one numbered `first`, and before the one numbered `last`."""
    if last - first < 2:
        return False
    change = np.subtract(video.pictures[last - 1], video.pictures[first], dtype=np.float32) / UNIT
    return bool((change**2).mean() > _CLEAR_CHANGE)


def track_mismatches(sound: SoundComparison) -> Iterator[Mismatch]:
    if sound.track_missing:
        yield Mismatch("tracks", "the reference has a sound track, and the distorted video has none")
    elif sound.lost_seconds >= _MAX_LOST_SOUND_SECONDS:
        yield Mismatch("tracks", f"{sound.lost_seconds:.1f} s of the reference's sound are silent or missing")
    elif sound.is_different:
        yield Mismatch("tracks", str(sound.reason))


def lip_sync_mismatches(sound: SoundComparison, slack: float) -> Iterator[Mismatch]:
    """`slack` widens the limits, in seconds. One window alone decides nothing, because it may lie across a cut."""

    def is_out(offset: float) -> bool:
        return not -MAX_EARLY_SECONDS - slack <= offset <= MAX_LATE_SECONDS + slack

    if sound.offset is not None and is_out(sound.offset):
        yield Mismatch("lip_sync", f"the sound is {sound_offset_in_words(sound.offset)}")
        return
    for first, second in pairwise(sound.spans):
        if is_out(first.offset) and is_out(second.offset):
            yield Mismatch("lip_sync", f"the sound is {sound_offset_in_words(first.offset)} at {first.start:.1f} s")
            return


def fidelity_mismatches(errors: Sequence[CodingError]) -> Iterator[Mismatch]:
    if spell := first_spell(errors):
        yield Mismatch(
            "fidelity",
            f"the picture is damaged from {spell.start:.1f} to {spell.end:.1f} s: "
            f"it is {spell.error:.1f} luma levels from the reference's, and usually {spell.usual_error:.1f}",
        )


def colour_mismatches(whole: float | None, by_second: Mapping[int, float]) -> Iterator[Mismatch]:
    if whole is not None and whole > MAX_COLOUR_ERROR:
        yield Mismatch("colour", f"the colour error is {whole:.1f}, over {MAX_COLOUR_ERROR:g}")
        return
    for (second, error), (_, following) in pairwise(by_second.items()):
        if min(error, following) > _BRIEF_COLOUR_FACTOR * MAX_COLOUR_ERROR:
            yield Mismatch("colour", f"the colour error is {error:.1f} at {second} s")
            return
