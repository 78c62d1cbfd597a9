"""Finds the corners of blocks: places where a level edge meets an upright one. Cameras seldom make them.

A step is the distance between two neighbouring lines of a plane, summed along 8 samples. An edge is a step far greater
than those beside it. Scaling spreads an edge over two steps, so the greater neighbour counts towards it.
"""

import numpy as np

from monitor.faults.observations import Corners
from monitor.jit import flattened, helper, lean_kernel

LENGTH = 8
"""Samples along an edge."""
_BESIDE = 3
"""An edge's strength is its step less this many times the steps beside it."""
_REACH = 2
"""Samples by which two edges may fall short of each other, and still meet."""
_FAINTEST_LUMA, _FAINTEST_CHROMA = 2, 4
_MOST = 1 << 16
"""Corners in a plane. Only noise that is made of blocks has more."""


def corners_of(y: np.ndarray, u: np.ndarray, v: np.ndarray, depth: int) -> Corners:
    """The corners in a picture's three planes, however its chroma is subsampled."""
    chroma = np.concatenate([find_corners(plane, depth, _FAINTEST_CHROMA) for plane in (u, v)])
    chroma[:, 0] *= round(y.shape[0] / u.shape[0])
    chroma[:, 1] *= round(y.shape[1] / u.shape[1])
    some_rows = (y[:: len(y) // 15 | 1] >> depth - 8).astype(np.int16)
    flatness = np.count_nonzero(np.abs(np.diff(some_rows)) <= 1) / some_rows.size
    return Corners(find_corners(y, depth, _FAINTEST_LUMA), chroma, flatness)


def find_corners(plane: np.ndarray, depth: int, faintest: int) -> np.ndarray:
    """One row for each corner: its y, its x, and the strength of its weaker edge, in 8-bit levels."""
    height, width = plane.shape
    if min(height, width) < 2 * LENGTH:
        return np.empty((0, 3), np.int16)
    if depth > 8:
        plane = np.right_shift(plane, depth - 8, out=np.empty(plane.shape, np.uint8), casting="unsafe")
    stretches = width // LENGTH
    distances = np.empty(stretches * LENGTH, np.uint8)
    down, across = np.empty((height, stretches), np.int16), np.empty(width, np.int16)
    level = np.zeros((stretches + 7) // 8 * 8, np.uint8)
    upright = np.zeros((height // LENGTH, width), np.uint8)
    corners = np.empty((_MOST, 3), np.int16)
    _measure(*flattened(plane), faintest, distances, distances.view(np.uint64), down, across, upright)
    count = _join(down, upright, faintest, level, level.view(np.uint64), corners)
    return corners[:count].copy()


@lean_kernel
def _measure(
    plane: np.ndarray,
    pitch: int,
    faintest: int,
    distances: np.ndarray,
    eights: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    upright: np.ndarray,
) -> None:
    """Fills `down` with the steps between rows, and `upright` with the strength of the edges between columns."""
    for row in range(down.shape[0]):
        _steps_down(plane[max(row - 1, 0) * pitch :], plane[row * pitch :], distances, eights, down[row])
        if row % LENGTH == LENGTH - 1:
            _steps_across(plane[(row + 1 - LENGTH) * pitch :], pitch, across)
            _edges(across, across[1:], across[2:], across[3:], across[4:], faintest, upright[row // LENGTH][2:])


@helper
def _steps_down(
    above: np.ndarray, below: np.ndarray, distances: np.ndarray, eights: np.ndarray, steps: np.ndarray
) -> None:
    """`eights` is `distances` seen as 64-bit words, whose eight bytes are summed by shifts, since that vectorises."""
    for at in range(distances.size):
        distances[at] = max(above[at], below[at]) - min(above[at], below[at])
    even_bytes = np.uint64(0x00FF00FF00FF00FF)
    for at in range(eights.size):
        pairs = (eights[at] & even_bytes) + (eights[at] >> np.uint64(8) & even_bytes)
        fours = pairs + (pairs >> np.uint64(32))
        steps[at] = fours + (fours >> np.uint64(16))


@helper
def _steps_across(rows: np.ndarray, pitch: int, steps: np.ndarray) -> None:
    for at in range(steps.size):
        steps[at] = 0
    sums = steps[1:]
    for row in range(LENGTH):
        left, right = rows[row * pitch :], rows[row * pitch + 1 :]
        for at in range(sums.size):
            sums[at] += np.uint8(max(left[at], right[at]) - min(left[at], right[at]))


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


@lean_kernel
def _join(
    down: np.ndarray, upright: np.ndarray, faintest: int, level: np.ndarray, eights: np.ndarray, corners: np.ndarray
) -> int:
    """Looks for upright edges along each level one. `eights` is `level` seen as words, to pass quickly over zeros."""
    count, last_band, width = 0, upright.shape[0] - 1, upright.shape[1]
    for y in range(2, down.shape[0] - 2):
        _edges(down[y - 2], down[y - 1], down[y], down[y + 1], down[y + 2], faintest, level)
        above = upright[min(max(y - _REACH - 1, 0) // LENGTH, last_band)]
        below = upright[min((y + _REACH) // LENGTH, last_band)]
        searched_to = 0
        for word in range(eights.size):
            if not eights[word]:
                continue
            for stretch in range(8 * word, 8 * word + 8):
                if not level[stretch]:
                    continue
                first = max(stretch * LENGTH - _REACH, searched_to)
                searched_to = min((stretch + 1) * LENGTH + _REACH + 1, width)
                for x in range(first, searched_to):
                    strength = min(max(above[x], below[x]), level[stretch])
                    if strength and count < len(corners):
                        corners[count, 0], corners[count, 1], corners[count, 2] = y, x, strength
                        count += 1
    return count
