"""What a decoder puts where it has no data: green, grey, or the last good row again. Found from a picture's cells.

Cells have the shape (BANDS, COLUMNS). A mask marks the broken ones, and is None if there are none.
"""

import numpy as np

from monitor.faults.observations import BANDS, COLUMNS, count_between
from monitor.jit import lean_kernel

_IMPOSSIBLE_CHROMA = -100
"""No colour has both Cb and Cr under this. Planes of zeros have both at -128."""
_BLACK = 3
_GREY = 111
"""A sample of 128, which is a cell of 112 in limited range and of 110 in full range."""
_MIN_CELLS = 24
_MIN_BOX_CELLS = 90
_MIN_SMEAR_BANDS = 3


def green(luma: np.ndarray, cb: np.ndarray, cr: np.ndarray) -> np.ndarray | None:
    """Chroma at zero, in any shape; or the dark green that RGB makes of it, in a flat band."""
    impossible, decoders_shade = np.empty(luma.shape, bool), np.empty(luma.shape, bool)
    if _mark_greens(luma, cb, cr, impossible, decoders_shade) >= _MIN_CELLS:
        return impossible
    return _flat_band(luma, decoders_shade)


@lean_kernel
def _mark_greens(
    luma: np.ndarray, cb: np.ndarray, cr: np.ndarray, impossible: np.ndarray, decoders_shade: np.ndarray
) -> int:
    """Writes the two masks. Returns the number of cells whose chroma is impossible."""
    f32, count = np.float32, 0
    for band in range(BANDS):
        for column in range(COLUMNS):
            at = band, column
            greenness, level = max(cb[at], cr[at]), luma[at]
            red, blue = level + f32(1.45) * cr[at], level + f32(1.77) * cb[at]  # between BT.601 and BT.709
            impossible[at] = greenness < f32(_IMPOSSIBLE_CHROMA)
            decoders_shade[at] = (
                (greenness < f32(-15)) & (max(red, blue) < f32(16)) & (level > f32(25)) & (level < f32(100))
            )
            count += impossible[at]
    return count


def grey_band(luma: np.ndarray, cb: np.ndarray, cr: np.ndarray) -> np.ndarray | None:
    """Flat mid-grey from part of the way down, where decoding stopped, to the bottom."""
    if count_between(luma[-1], _GREY - 1.4, _GREY + 1.4) < COLUMNS // 2:
        return None
    band = _flat_band(luma, (np.abs(luma - _GREY) < 1.4) & (_colour(cb, cr) < 0.7))
    return None if band is None or band[0].any() else band


def is_painted_on_grey(luma: np.ndarray, cb: np.ndarray, cr: np.ndarray) -> bool:
    """Whether the picture holds only the changes since a lost keyframe, on mid-grey.

    Changes average to nothing, so they lie on both sides of grey, and most are faint. A slide's print is neither.
    """
    if count_between(luma.ravel(), _GREY - 2.5, _GREY + 2.5) < 0.2 * luma.size:
        return False
    colour, lit = _colour(cb, cr), luma > _BLACK
    untouched = (np.abs(luma - _GREY) < 2.5) & (colour < 2)
    if untouched.sum() < max(0.3 * lit.sum(), _MIN_BOX_CELLS) or np.count_nonzero(colour > 8) > 0.2 * lit.sum():
        return False
    change = np.where(lit, luma - np.median(luma[untouched]), 0)
    size = np.minimum(np.abs(change), 10)
    faint = change[(size > 0.4) & (size < 10)]
    lesser_side = min(np.count_nonzero(faint > 0), np.count_nonzero(faint < 0))
    # Fog and a grey wall change slowly from cell to cell. Painted changes do not.
    rough = np.minimum(np.abs(np.diff(change, axis=1)), 10).mean() > 0.5 * size.mean()
    return bool(rough and lesser_side >= max(0.25 * faint.size, _MIN_CELLS, 0.5 * np.count_nonzero(size == 10)))


def grey_left(luma: np.ndarray, cb: np.ndarray, cr: np.ndarray) -> np.ndarray | None:
    """What is still near mid-grey, of a picture that was painted on it, unless that is only a little."""
    near = (np.abs(luma - _GREY) < 14) & (_colour(cb, cr) < 5)
    return near if near.mean() >= 0.25 else None


def _colour(cb: np.ndarray, cr: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(np.abs(cb), np.abs(cr)))


def _flat_band(luma: np.ndarray, shade: np.ndarray) -> np.ndarray | None:
    """The cells of that shade, if they are even, and fill a box that crosses the picture.

    A green screen fails, since somebody stands in front of it.
    """
    if np.count_nonzero(shade) < _MIN_BOX_CELLS:
        return None
    flat = shade & (np.abs(luma - np.median(luma[shade])) < 1.5)
    rows, columns = flat.sum(axis=1), flat.sum(axis=0)
    height, width = np.count_nonzero(rows > 2), np.count_nonzero(columns > 1)
    crosses = width >= 0.7 * luma.shape[1] or height >= 0.95 * luma.shape[0]
    ragged_rows = np.count_nonzero((rows > 2) & (rows < width - 1))
    return flat if crosses and ragged_rows <= 2 and rows.sum() >= _MIN_BOX_CELLS else None


def smear(luma: np.ndarray) -> np.ndarray | None:
    """Bands that repeat one row of a natural picture, below bands that do not."""
    repeats = np.empty(BANDS - 1, bool)
    if _mark_repeats(luma, repeats) < _MIN_SMEAR_BANDS:
        return None
    edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False))
    smeared = np.zeros(luma.shape, bool)
    for top, bottom in zip(edges[::2], edges[1::2], strict=True):
        if top >= 2 and bottom - top >= _MIN_SMEAR_BANDS and _turns(luma[top : bottom + 1].mean(axis=0)) >= 10:
            smeared[top : bottom + 1] = True
    return smeared if smeared.any() else None


@lean_kernel
def _mark_repeats(luma: np.ndarray, repeats: np.ndarray) -> int:
    """Writes whether each band but the first repeats the one above it. Returns the most that do so in a row."""
    in_a_row = most = 0
    for band in range(1, BANDS):
        down = across = uneven = np.float32(0)
        for column in range(COLUMNS):
            down += abs(luma[band, column] - luma[band - 1, column])
        for column in range(COLUMNS - 1):
            step = abs(luma[band, column + 1] - luma[band, column])
            across += step
            uneven += np.float32(step > np.float32(0.25))
        is_natural = uneven > 0.4 * COLUMNS  # bars and panels are flat between edges
        limit = min(0.05 + 0.12 * float(across) / (COLUMNS - 1), 0.7)
        repeats[band - 1] = is_natural & (down / COLUMNS < limit)
        in_a_row = in_a_row + 1 if repeats[band - 1] else 0
        most = max(most, in_a_row)
    return most


def _turns(row: np.ndarray) -> int:
    """How often the row goes from rising to falling, or back. A ramp or a rainbow does so only a few times."""
    slopes = np.diff(row)
    return int(np.count_nonzero(np.diff(slopes[np.abs(slopes) > 0.15] > 0)))
