"""What each flaw and fault takes off the default model's score. The curves are ours, not fitted to ratings."""

import math

import numpy as np

from monitor.features.tiles import features as tiles
from monitor.pipeline.impairments import JERKINESS
from monitor.scoring.model import Penalty
from monitor.scoring.why import Cause

_SHARES_OF_TIME = (0, 0.002, 0.01, 0.03, 0.1, 0.25, 0.5, 1)


def _curve(cause: Cause, measure: str, shares: dict[float, float]) -> Penalty:
    return Penalty(cause=cause, measure=measure, values=tuple(np.round(list(shares), 4)), shares=tuple(shares.values()))


def _square_root(cause: Cause, measure: str, most: float) -> Penalty:
    """A viewer minds the first of some damage most, so a quarter of it costs half as much as all of it."""
    return _curve(cause, measure, {share: round(1 - most * math.sqrt(share), 3) for share in _SHARES_OF_TIME})


_BY_NOISE_SIGMA = {0.7: 1, 4: 0.84, 8: 0.7, 16: 0.52, 32: 0.3, 80: 0.1}
_BY_BAND_STEP = {1.7: 1, 4: 0.82, 8: 0.7, 16: 0.56, 32: 0.42, 100: 0.15}
PENALTIES = (
    _curve("noise", tiles.NOISE, {math.log1p(sigma): share for sigma, share in _BY_NOISE_SIGMA.items()}),
    _curve("banding", tiles.BANDING, {math.log(step): share for step, share in _BY_BAND_STEP.items()}),
    _curve("levels", tiles.WASHED_OUT, {26: 1, 36: 0.9, 44: 0.76, 70: 0.5, 110: 0.2}),
    _curve("blur", tiles.EDGE_WIDTH, {4: 1, 7: 0.65, 10: 0.35, 14: 0.18, 22: 0.08}),
    _square_root("breakup", "breakup.broken", most=0.7),
    # Even a moment of breakup stays with a viewer for seconds.
    _curve("breakup", "breakup.present", {0: 1, 0.01: 0.9, 0.05: 0.8, 0.2: 0.7, 1: 0.55}),
    _square_root("breakup", "corruption.present", most=0.35),
    _square_root("motion", "stutter.present", most=0.05),
    _curve("motion", "stutter.lost", {0.06: 1, 0.15: 0.85, 0.3: 0.65, 0.6: 0.48, 1: 0.36}),
    _curve("motion", JERKINESS, {0: 1, 0.25: 0.92, 0.5: 0.78, 1: 0.4}),
)
