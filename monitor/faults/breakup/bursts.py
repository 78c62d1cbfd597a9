"""Lost data leaves a burst of new corners on the block grid. Those of graphics stand still, or lie anywhere."""

from typing import NamedTuple

import numpy as np

from monitor.faults.breakup.grid import CHROMA_SLACK, LUMA_SLACK, MACROBLOCK, grids, on_grid, tally
from monitor.faults.observations import Corners

_FAINT_LUMA, _HARD_LUMA = 3, 13
_FAINT_CHROMA, _HARD_CHROMA = 8, 24
"""Strengths, in levels. A corner's weight rises from nothing at the faint one to its most at the hard one."""
_CHROMA_WEIGHT = 0.5
"""Against luma. An ordinary encode leaves more corners in chroma."""
_LESS_HALFWAY, _LESS_CHANCE = 0.7, 1.5
"""How much of the corners halfway between the grid's lines, and of those due to chance, is taken off a burst."""
_DOUBT_HALFWAY, _DOUBT_CHANCE, _DOUBT_STANDING = 1.5, 45, 1.0
"""How much those two, and the corners that stand still on the grid, add to a burst's variance."""
_TRUST_IN_SCALED = 0.7
"""Some forty scaled grids are tried, so one of them may fit by luck. A grid that has had a burst is trusted fully."""
_FADE = 0.6
"""The share of the recent strength that is carried on to the next picture."""
_LEAST_STRENGTH = 1.3
"""A picture with a weaker burst is not broken, whatever came before it."""
_FIRST_STRENGTH = 2.0
"""The least that counts in a stream with no recent plain burst. An ordinary encode of fast motion comes near it."""
_PLAIN_STRENGTH, _WARY_SECONDS = 2.5, 8
"""A burst of this strength is plainly damage, and weaker ones count for this long after it."""
_TIMES_USUAL = 1.8
_LINGER_SECONDS = 4
"""Broken corners that stay where they are count for this long after the last burst."""
_PIXEL_PITCHES = (5, 6, 8)
"""Large drawn pixels that can be taken for blocks are a multiple of one of these."""
_PAST_PICTURES = 120
_NONE = np.empty((0, 3), np.int16)


class Burst(NamedTuple):
    """The new corners on the grid that holds most of them."""

    strength: float
    """The weight of the burst's corners, against what chance, graphics and ordinary compression would put there."""
    grid: int
    """A row of `grids`."""
    corners: np.ndarray
    """Empty for a burst that is too weak to count."""


class Bursts:
    """Follows the pictures of one stream that are read in full."""

    def __init__(self, min_strength: float) -> None:
        self._min_strength = min_strength
        self._size = (0, 0)
        self._before = Corners(_NONE, _NONE)
        self._broken, self._broken_at = _NONE, 0.0
        self._wary_until = 0.0
        self._grid = 0
        """The row of `grids` that the last burst was on."""
        self._recent = 0.0
        """The strengths of the last few pictures, summed with fading weights."""
        self._usual = 0.0
        """The mean of `_recent` in the stream's past."""

    def see(self, corners: Corners, time: float, height: int, width: int, allowance: float) -> np.ndarray:
        """The picture's corners that are broken. The strength of its burst is divided by `allowance`."""
        luma, chroma, flatness = corners
        corners = Corners(luma[luma[:, 2] > _FAINT_LUMA], chroma[chroma[:, 2] > _FAINT_CHROMA])
        before, self._before = self._before, corners
        if (height, width) != self._size:
            self._size, self._broken, self._grid = (height, width), _NONE, 0
            return _NONE
        stood = _among(corners.luma, before.luma)
        new = Corners(corners.luma[~stood], corners.chroma[~_among(corners.chroma, before.chroma)], flatness)
        standing = corners.luma[stood]
        lingering = _among(standing, self._broken if time - self._broken_at < _LINGER_SECONDS else _NONE)
        periods = grids(height, width)
        burst = _strongest_burst(new, standing[~lingering], periods, self._grid)
        drawn = burst.strength >= _LEAST_STRENGTH and (
            _is_one_small_shape(burst.corners)
            or _is_drawn(new, before.luma[~_among(before.luma, self._broken)], periods[burst.grid], self._size)
        )
        self._broken = standing[lingering] if lingering.sum() >= 3 else _NONE
        if self._stands_out(0 if drawn else burst.strength / allowance, time):
            self._broken = np.concatenate([self._broken, burst.corners])
            self._broken_at, self._grid = time, burst.grid
        return self._broken

    def _stands_out(self, strength: float, time: float) -> bool:
        """A stream that is always a little blocky must go further, but no past excuses twice the fixed limit."""
        self._recent = strength + _FADE * self._recent
        limit = min(max(_TIMES_USUAL * self._usual, self._min_strength), 2 * self._min_strength)
        self._usual += (min(self._recent, limit) - self._usual) / _PAST_PICTURES
        if strength >= _PLAIN_STRENGTH:
            self._wary_until = time + _WARY_SECONDS
        least = _LEAST_STRENGTH if time < self._wary_until else _FIRST_STRENGTH
        return strength >= least and self._recent >= limit


def _among(corners: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A mask of the corners that are at the place of one of the others."""
    if not len(corners) or not len(others):
        return np.zeros(len(corners), bool)
    places, known = _places(corners), np.sort(_places(others))
    return np.asarray(known.take(known.searchsorted(places), mode="clip") == places)


def _places(corners: np.ndarray) -> np.ndarray:
    return corners[:, 0].astype(np.int32) << 16 | corners[:, 1]


def _weights(corners: np.ndarray, faint: float, hard: float) -> np.ndarray:
    return np.asarray(np.minimum((corners[:, 2] - faint) / (hard - faint), 1))


def _strongest_burst(new: Corners, standing: np.ndarray, periods: np.ndarray, known_grid: int) -> Burst:
    """`standing` are the corners of luma that were there before and are not broken."""
    luma = tally(new.luma, _weights(new.luma, _FAINT_LUMA, _HARD_LUMA), periods, LUMA_SLACK)
    chroma = tally(
        new.chroma, _CHROMA_WEIGHT * _weights(new.chroma, _FAINT_CHROMA, _HARD_CHROMA), periods, CHROMA_SLACK
    )
    old = tally(standing, _weights(standing, _FAINT_LUMA, _HARD_LUMA), periods, LUMA_SLACK)
    by_chance = (luma.off + 4 * chroma.off) / periods.prod(axis=1)
    halfway = (luma.halfway + chroma.halfway) / 3
    excess = luma.on + chroma.on - _LESS_HALFWAY * halfway - _LESS_CHANCE * by_chance
    strengths = excess / np.sqrt(1 + _DOUBT_HALFWAY * halfway + _DOUBT_CHANCE * by_chance + _DOUBT_STANDING * old.on)
    trust = np.full(len(periods), _TRUST_IN_SCALED)
    trust[[0, known_grid]] = 1
    grid = int((strengths * trust).argmax())
    strength = max(float(strengths[grid] * trust[grid]), 0)
    if strength < _LEAST_STRENGTH:
        return Burst(strength, grid, _NONE)
    found = [
        new.luma[on_grid(new.luma, periods[grid], LUMA_SLACK)],
        new.chroma[on_grid(new.chroma, periods[grid], CHROMA_SLACK)],
    ]
    return Burst(strength, grid, np.concatenate(found))


def _is_one_small_shape(corners: np.ndarray) -> bool:
    """Whether the corners lie closer together than a block's, as a pointer's or a letter's do."""
    return bool(np.ptp(corners[:, :2], axis=0).max() < MACROBLOCK - 2)


def _is_drawn(new: Corners, before: np.ndarray, period: np.ndarray, size: tuple[int, int]) -> bool:
    """Whether the new corners are those of moving pixel art or tiles.

    Either they keep to a lattice that filled a flat picture before, or they have moved into step with the grid.
    """
    for pitch in _PIXEL_PITCHES if new.flatness > 0.75 else ():
        filled = _most_in_step(before, np.array(pitch)) > 0.02 * size[0] * size[1] / pitch**2
        if filled and _most_in_step(new.luma, np.array(pitch)) >= 0.5 * len(new.luma):
            return True
    on = np.count_nonzero(on_grid(new.luma, period, LUMA_SLACK))
    return _most_in_step(before[~on_grid(before, period / 2, LUMA_SLACK)], period) > max(0.5 * int(on), 4)


def _most_in_step(corners: np.ndarray, period: np.ndarray) -> int:
    """The most corners that a grid of this period holds, wherever it begins."""
    phases = np.rint(corners[:, :2] % period).astype(int)
    return int(np.bincount(phases[:, 0] << 6 | phases[:, 1], minlength=1).max())
