"""Finds the corners of blocks: places where a level edge meets an upright one. Cameras seldom make them.

A step is the distance between two neighbouring lines of a plane, summed along 8 samples. An edge is a step far greater
than those beside it. Scaling spreads an edge over two steps, so the greater neighbour counts towards it.
"""

import numpy as np

from monitor.faults.observations import Corners, apart
from monitor.intrinsics import top_byte
from monitor.jit import helper, lean_kernel
from monitor.media.planes import FlatPlane

LENGTH = 8
"""Samples along an edge."""
_BESIDE = 3
"""An edge's strength is its step less this many times the steps beside it."""
_REACH = 2
"""Samples by which two edges may fall short of each other, and still meet."""
_FAINTEST_LUMA, _FAINTEST_CHROMA = 2, 4
_MOST = 1 << 16
"""Corners in a plane. Only noise that is made of blocks has more."""
_KEPT_ROWS, _KEPT_BANDS = 8, 2
"""Steps between rows and edges between columns are kept in rings of these sizes, which stay in cache."""


def corners_of(y: FlatPlane, u: FlatPlane, v: FlatPlane, depth: int) -> Corners:
    """The corners in a picture's three planes, however its chroma is subsampled."""
    chroma = np.concatenate([find_corners(plane, depth, _FAINTEST_CHROMA) for plane in (u, v)])
    chroma[:, 0] *= round(y.height / u.height)
    chroma[:, 1] *= round(y.width / u.width)
    return Corners(find_corners(y, depth, _FAINTEST_LUMA), chroma, _flatness(*y, depth - 8))


def find_corners(plane: FlatPlane, depth: int, faintest: int) -> np.ndarray:
    """One row for each corner: its y, its x, and the strength of its weaker edge, in 8-bit levels."""
    if min(plane.height, plane.width) < 2 * LENGTH:
        return np.empty((0, 3), np.int16)
    stretches = plane.width // LENGTH
    distances, level = np.empty(stretches * LENGTH, np.uint8), np.zeros((stretches + 7) // 8 * 8, np.uint8)
    down, across = np.zeros((_KEPT_ROWS, stretches), np.int16), np.zeros(plane.width, np.int16)
    upright = np.zeros((_KEPT_BANDS, plane.width), np.uint8)
    corners = np.empty((_MOST, 3), np.int16)
    spare = distances, distances.view(np.uint64), down, across, level, level.view(np.uint64), upright
    count = _scan(plane.samples, plane.pitch, plane.height, depth - 8, faintest, *spare, corners)
    return corners[:count].copy()


@lean_kernel
def _scan(
    plane: np.ndarray,
    pitch: int,
    height: int,
    shift: int,
    faintest: int,
    distances: np.ndarray,
    distance_words: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    level: np.ndarray,
    level_words: np.ndarray,
    upright: np.ndarray,
    corners: np.ndarray,
) -> int:
    """Goes down the plane once, and returns the number of corners that it has written.

    `down` gets the steps between rows, and `level` their edges along one row. `across` gets the steps between columns
    in a band of LENGTH rows, and `upright` their edges. The words are the same memory, eight bytes at a time.
    """
    count, last_band = 0, height // LENGTH - 1
    for row in range(height):
        band = row // LENGTH
        if row % LENGTH == 0 and band <= last_band:
            _steps_across(plane[row * pitch :], pitch, shift, across)
            _edges(across, across[1:], across[2:], across[3:], across[4:], faintest, upright[band % _KEPT_BANDS][2:])
        above, below = plane[max(row - 1, 0) * pitch :], plane[row * pitch :]
        _steps_down(above, below, shift, distances, distance_words, down[row % _KEPT_ROWS])
        if row >= 4:
            y, rows = row - 2, _KEPT_ROWS
            a, b, c = down[(y - 2) % rows], down[(y - 1) % rows], down[y % rows]
            _edges(a, b, c, down[(y + 1) % rows], down[(y + 2) % rows], faintest, level)
            upper = upright[min(max(y - _REACH - 1, 0) // LENGTH, last_band) % _KEPT_BANDS]
            lower = upright[min((y + _REACH) // LENGTH, last_band) % _KEPT_BANDS]
            count = _join(y, level, level_words, upper, lower, corners, count)
    return count


@helper
def _distance(first: int, second: int, shift: int) -> np.uint8:
    """The distance between two samples, in 8-bit levels."""
    return apart(top_byte(first, shift), top_byte(second, shift))


@helper
def _steps_down(
    above: np.ndarray, below: np.ndarray, shift: int, distances: np.ndarray, words: np.ndarray, steps: np.ndarray
) -> None:
    """The eight bytes of each word of `distances` are summed by shifts, since that vectorises."""
    for at in range(distances.size):
        distances[at] = _distance(above[at], below[at], shift)
    even_bytes = np.uint64(0x00FF00FF00FF00FF)
    for at in range(words.size):
        pairs = (words[at] & even_bytes) + (words[at] >> np.uint64(8) & even_bytes)
        fours = pairs + (pairs >> np.uint64(32))
        steps[at] = fours + (fours >> np.uint64(16))


@helper
def _steps_across(rows: np.ndarray, pitch: int, shift: int, steps: np.ndarray) -> None:
    sums, next_rows = steps[1:], rows[1:]
    for column in range(sums.size):
        total = np.uint16(0)
        for row in range(LENGTH):
            at = np.uint64(row * pitch + column)
            total = np.uint16(total + _distance(rows[at], next_rows[at], shift))
        sums[column] = total


@helper
def _edges(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, e: np.ndarray, faintest: int, strengths: np.ndarray
) -> None:
    """The strength of the middle one of five consecutive steps, or 0 if it is no edge."""
    i16, least = np.int16, np.int16(faintest * LENGTH)
    for at in range(e.size):
        lesser, greater = min(b[at], d[at]), max(b[at], d[at])
        beside = max(max(a[at], e[at]), lesser)
        strength = i16(i16(c[at] + i16(greater - lesser)) - i16(_BESIDE * beside))
        is_edge = (c[at] >= b[at]) & (c[at] > d[at]) & (strength >= least)
        strengths[at] = min(i16(strength >> 3), i16(255)) if is_edge else i16(0)


@helper
def _join(
    y: int, level: np.ndarray, words: np.ndarray, above: np.ndarray, below: np.ndarray, corners: np.ndarray, count: int
) -> int:
    """Adds a corner wherever an upright edge meets a level one. `words` serves to pass quickly over zeros."""
    searched_to = 0
    for word in range(words.size):
        if not words[word]:
            continue
        for stretch in range(8 * word, 8 * word + 8):
            if not level[stretch]:
                continue
            first = max(stretch * LENGTH - _REACH, searched_to)
            searched_to = min((stretch + 1) * LENGTH + _REACH + 1, above.size)
            for x in range(first, searched_to):
                strength = min(max(above[x], below[x]), level[stretch])
                if strength and count < len(corners):
                    corners[count, 0], corners[count, 1], corners[count, 2] = y, x, strength
                    count += 1
    return count


@lean_kernel
def _flatness(plane: np.ndarray, pitch: int, height: int, width: int, shift: int) -> float:
    """The share of the samples, in about 15 rows, that are within a level of their neighbour."""
    flat = total = 0
    for row in range(0, height, height // 15 | 1):
        left, right = plane[row * pitch :], plane[row * pitch + 1 :]
        for at in range(width - 1):
            flat += bool(_distance(left[at], right[at], shift) <= 1)
        total += width
    return flat / total
