"""Finds how late an output's sound is: where its sound lies in the reference, against where its pictures lie."""

from typing import NamedTuple

import numpy as np

from monitor.pipeline.pairs.alignment import Match
from monitor.pipeline.pairs.sound.spectrogram import ROWS_A_SECOND, Spectrogram, row_at

MAX_OFFSET_SECONDS = 5
SILENT_POWER = 1e-7
"""A power under this, which is -70 dBFS, is silence."""

NO_SOUND = "the {} has no sound"
NOT_HERE = "the {} has no sound for these pictures"
SILENT = "the {}'s sound is silent"
OFF_THE_CLOCK = "the {}'s sound has timestamps that say nothing of its pictures'"
TOO_SHORT = "the two share too little sound to match"
STEADY = "the reference's sound is steady, as a tone is, and gives nothing to match"
DIFFERENT = f"the sound is not the reference's, or is more than {MAX_OFFSET_SECONDS} s out"
BEAT = "the sound repeats, as a beat does, so several offsets fit"
PICTURE_UNSURE = "the picture moves too little to be lined up to the frame"
PICTURE_REPEATS = "the picture repeats, so several offsets fit"

_MIN_ROWS = ROWS_A_SECOND
_MIN_CHANGING_ROWS = 16
"""More rows than the start and the end of one tone take."""
_MIN_CHANGE_DB = 0.5
_MIN_CORRELATION = 0.5
_LIKELY_SECONDS = 0.5
"""Every offset up to this must be tried. If the true match were missing, another bar of the music would win."""
_AMPLE_ROWS, _MIN_CORRELATION_OF_LITTLE = row_at(1.25), 0.85
"""Fewer shared rows can be alike by chance, so they must match more closely."""
_MIN_LEAD = 0.1
"""The least by which the best correlation must pass another for that one to be ruled out."""
_MIN_REPEAT_SECONDS = 1.5
"""The least gap between two fits of repeating sound at which the one nearer to perfect sync is taken."""
_MAX_PICTURE_DOUBT = 0.3
"""Seconds. Where pictures further apart than this are as alike, their motion no longer tells the right one."""
_RISE_ROWS = 3
_LEVEL_ROWS = 51


class SoundOffset(NamedTuple):
    seconds: float | None
    """Positive when the sound is late."""
    reason: str | None = None


class _Changes(NamedTuple):
    """How each band's level rises and falls in a stretch of sound."""

    decibels: np.ndarray
    """A row of the bands' changes for each row of the spectrogram. It is 0 where it is not known."""
    known: np.ndarray

    @property
    def energy(self) -> np.ndarray:
        return (self.decibels**2).mean(axis=1)

    @property
    def is_steady(self) -> bool:
        return int(np.count_nonzero(self.energy > _MIN_CHANGE_DB**2)) < _MIN_CHANGING_ROWS


def sound_offset(output: Spectrogram, reference: Spectrogram, start: float, end: float, picture: Match) -> SoundOffset:
    """Measures the output's sound between two of its media times. `picture` is how the pictures line up there."""
    first, count = row_at(start), row_at(end - start)
    ours, theirs = output.rows(first, count), reference.rows(first + row_at(picture.offset), count)
    if reason := _why_unusable(reference, theirs, "reference") or _why_unusable(output, ours, "output"):
        return SoundOffset(None, reason)
    if _changes(theirs).is_steady:
        return SoundOffset(None, STEADY)
    if picture.still or picture.doubt > _MAX_PICTURE_DOUBT:
        return SoundOffset(None, PICTURE_UNSURE)
    if any(abs(other - picture.offset) < _MIN_REPEAT_SECONDS for other in picture.other_offsets):
        return SoundOffset(None, PICTURE_REPEATS)
    # Separate audio may come later than its pictures, and sound that the reference lacks would fit only a wrong place.
    probe = _changes(np.where(np.isnan(theirs), np.nan, ours))
    found = [_search(probe, first, reference, offset) for offset in (picture.offset, *picture.other_offsets)]
    if measured := [each.seconds for each in found if each.seconds is not None]:
        return SoundOffset(min(measured, key=abs))
    return found[0]


def _why_unusable(sound: Spectrogram, rows: np.ndarray, side: str) -> str | None:
    powers = rows[~np.isnan(rows[:, 0])].sum(axis=1)
    if not len(powers):
        absent = NOT_HERE if sound.has_track else NO_SOUND
        return (OFF_THE_CLOCK if sound.off_the_clock else absent).format(side)
    if powers.max() < SILENT_POWER:
        return SILENT.format(side)
    return TOO_SHORT if len(powers) < _MIN_ROWS else None


def _search(probe: _Changes, first: int, reference: Spectrogram, picture_offset: float) -> SoundOffset:
    """Looks for the probe, which begins at the output's row `first`, around where the pictures put it."""
    reach = row_at(MAX_OFFSET_SECONDS)
    earliest = row_at(picture_offset) - reach
    around = _changes(reference.rows(first + earliest, len(probe.known) + 2 * reach))
    correlations = _correlations(probe, around)
    likely = slice(reach - row_at(_LIKELY_SECONDS), reach + row_at(_LIKELY_SECONDS) + 1)
    all_tried = not np.isnan(correlations[likely]).any()
    correlations = np.nan_to_num(correlations)
    best = correlations.max()
    shared_rows = np.correlate(around.known.astype(float), probe.known.astype(float), "valid")[likely].min()
    if shared_rows < _AMPLE_ROWS and best < _MIN_CORRELATION_OF_LITTLE:
        return SoundOffset(None, TOO_SHORT)
    if best < _MIN_CORRELATION:
        return SoundOffset(None, DIFFERENT)
    if not all_tried:
        return SoundOffset(None, TOO_SHORT)
    padded = np.pad(correlations, 1)
    before, after = padded[:-2], padded[2:]
    as_good = correlations >= best - max(_MIN_LEAD, (1 - best) / 2)
    peaks = np.flatnonzero(as_good & (correlations >= before) & (correlations > after))
    peak = peaks[np.abs(peaks - reach).argmin()]
    if np.count_nonzero(np.abs(peaks - peak) < row_at(_MIN_REPEAT_SECONDS)) > 1:
        return SoundOffset(None, BEAT)
    # The top of a parabola through the peak and its neighbours.
    fraction = (after[peak] - before[peak]) / (4 * correlations[peak] - 2 * before[peak] - 2 * after[peak])
    return SoundOffset(float(picture_offset - (earliest + peak + fraction) / ROWS_A_SECOND))


def _changes(rows: np.ndarray) -> _Changes:
    """A floor that follows the sound's own level hides what a codec may drop or add, whatever the gain."""
    heard, powers = ~np.isnan(rows[:, 0]), np.nan_to_num(rows).astype(np.float64)
    total = powers.sum(axis=1)
    level = np.convolve(total, np.ones(_LEVEL_ROWS) / _LEVEL_ROWS, "same")
    floor = 3e-3 * level + 1e-4 * total.mean() + 1e-3 * SILENT_POWER
    levels = 10 * np.log10(powers + floor[:, None])
    known, rises = np.zeros(len(rows), bool), np.zeros(rows.shape)
    known[_RISE_ROWS:] = heard[_RISE_ROWS:] & heard[:-_RISE_ROWS]
    rises[_RISE_ROWS:] = levels[_RISE_ROWS:] - levels[:-_RISE_ROWS]
    return _Changes(rises * known[:, None], known)


def _correlations(probe: _Changes, around: _Changes) -> np.ndarray:
    """The probe's correlation with each stretch of `around`. It is NaN where the two share under half the probe."""

    def sums(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        return np.correlate(theirs.astype(float), ours.astype(float), "valid")

    products = np.mean([sums(*band) for band in zip(probe.decibels.T, around.decibels.T, strict=True)], axis=0)
    our_energy, their_energy = sums(probe.energy, around.known), sums(probe.known, around.energy)
    enough = (our_energy >= probe.energy.sum() / 2) & (sums(probe.known, around.known) >= probe.known.sum() / 2)
    enough &= probe.known.sum() >= _MIN_ROWS - _RISE_ROWS
    return np.where(enough, products / np.sqrt(our_energy * their_energy + 1e-9), np.nan)
