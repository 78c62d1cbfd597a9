"""Why a score is under 100: the causes, the points that each costs, and what to say of them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

Cause = Literal["size", "compression", "blur", "noise", "banding", "levels", "breakup", "motion"]


class Wording(NamedTuple):
    label: str
    advice: str


CAUSES: dict[Cause, Wording] = {
    "size": Wording("its size", "A larger rendition would score higher."),
    "compression": Wording("compression", "Raise the bitrate, at this encoder or at one before it."),
    "blur": Wording("blur", "Check the focus, and whether a smaller picture is being enlarged."),
    "noise": Wording("noise", "Give the camera more light or less gain, or denoise before encoding."),
    "banding": Wording("banding", "Look for a stage that lowers the bit depth, or encode in 10 bits."),
    "levels": Wording("washed-out levels", "Check each stage's colour range and its conversion of HDR."),
    "breakup": Wording("breakup", "Look for lost packets, on this link or before the last encoder."),
    "motion": Wording("lost motion", "Look for an overloaded encoder, dropped frames or a low frame rate."),
}
_LEAST_LISTED = 0.3
"""Points. A cause that costs less is left out."""
_LEAST_TOLD = 10
"""Points. Clean pictures lose up to about this many to compression or blur, so less is no reason to act."""
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class Loss:
    cause: Cause
    points: float


class Share(NamedTuple):
    """The part of the score that one cause leaves, from 0 to 1."""

    cause: Cause
    kept: float


def score_of(shares: Iterable[Share]) -> float:
    return 100 * math.prod(share.kept for share in shares)


def on_top_of(base: Sequence[Share], added: Sequence[Share]) -> list[Share]:
    """The added shares, eased by as much as the base has lost already: a viewer minds the worst flaw most.

    The two losses' logarithms combine as the sides of a right triangle. More of either still lowers the score.
    """
    before, more = (-math.log(max(score_of(shares) / 100, _LEAST_SHARE)) for shares in (base, added))
    weight = (math.hypot(before, more) - before) / more if more else 1
    return [Share(share.cause, share.kept**weight) for share in added]


def losses(shares: Sequence[Share]) -> tuple[Loss, ...]:
    """The points that are missing from score_of(shares), by cause, largest first.

    They are divided in proportion to each share's logarithm, so that the order of multiplying favours no cause.
    """
    weights: dict[Cause, float] = defaultdict(float)
    for share in shares:
        weights[share.cause] -= math.log(max(share.kept, _LEAST_SHARE))
    missing, total = 100 - score_of(shares), sum(weights.values())
    return _listed({cause: missing * weight / total for cause, weight in weights.items() if weight})


def mean_losses(each: Sequence[Sequence[Loss]]) -> tuple[Loss, ...]:
    """The losses of the mean of several scores."""
    points: dict[Cause, float] = defaultdict(float)
    for loss in (loss for one in each for loss in one):
        points[loss.cause] += loss.points / len(each)
    return _listed(points)


def _listed(points: dict[Cause, float]) -> tuple[Loss, ...]:
    largest_first = sorted(points, key=points.__getitem__, reverse=True)
    return tuple(Loss(cause, round(points[cause], 1)) for cause in largest_first if points[cause] >= _LEAST_LISTED)


def in_words(why: Sequence[Loss]) -> str:
    """A sentence on the causes that matter, and what to do about the largest that is not size. Empty if none does."""
    damage = [loss for loss in why if loss.cause != "size" and loss.points >= _LEAST_TOLD]
    size = [loss for loss in why if loss.cause == "size" and loss.points >= 1]
    if not damage:
        return f"Only its size counts much: it costs {_whole(size[0].points)} points." if size else ""
    first, *others = (loss for loss in why if loss in damage + size)
    parts = [f"It loses {_whole(first.points)} points to {CAUSES[first.cause].label}"]
    parts += [f"{_whole(loss.points)} to {CAUSES[loss.cause].label}" for loss in others]
    return f"{', '.join(parts)}. {CAUSES[damage[0].cause].advice}"


def _whole(points: float) -> int:
    """A half rounds up, as it does in the page's list of causes beside the sentence."""
    return int(points + 0.5)
