"""Chooses a picture's tiles, and makes the network's input from them. Training and scoring share both."""

import numpy as np

from monitor.features.common.framing import Plane
from monitor.jit import kernel, lean_kernel

TILE, CHANNELS = 64, 3
_PROBE_ROWS = np.repeat(np.arange(4, TILE, 8), 8)
_PROBE_COLUMNS = np.tile(np.arange(0, TILE, 8), 8) + _PROBE_ROWS // 8  # slanted, or they would miss upright lines
_MIN_WEIGHT, _MAX_CONTRAST = 1.0, 24.0
_WIDE, _NARROW = 15, 5
"""The sides of the two local means. The wide one is three by three of the narrow."""
_PADDED = TILE + _WIDE - 1


def probe(luma: Plane, corners: np.ndarray) -> np.ndarray:
    """64 pixels of the tile at each top left corner."""
    return luma[corners[:, :1] + _PROBE_ROWS, corners[:, 1:] + _PROBE_COLUMNS].astype(np.float32)


def choose(contrasts: np.ndarray, count: int, phase: float = 0.5) -> np.ndarray:
    """Indices of tiles, evenly spread, and more often of those with something in them."""
    cumulative = np.cumsum(np.minimum(contrasts, _MAX_CONTRAST) + _MIN_WEIGHT, dtype=np.float64)
    return np.searchsorted(cumulative, (np.arange(count) + phase) / count * cumulative[-1])


def cut_tiles(luma: Plane, corners: np.ndarray) -> np.ndarray:
    return np.array([luma[top : top + TILE, left : left + TILE] for top, left in corners.tolist()])


def network_inputs(earlier: np.ndarray, tiles: np.ndarray) -> np.ndarray:
    """For each pixel of each tile: its contrast, its fine detail, and its change since the picture before.

    The last two are compressed, so that faint artefacts show beside strong edges.
    """
    inputs = np.empty((*tiles.shape, CHANNELS), np.float32)
    _fill(np.ascontiguousarray(earlier), np.ascontiguousarray(tiles), inputs)
    return inputs


@kernel
def _fill(earlier: np.ndarray, tiles: np.ndarray, inputs: np.ndarray) -> None:
    """Works on whole tiles as flat runs of memory, since only long plain loops vectorise."""
    padded = np.empty((_PADDED, _PADDED), np.float32)
    flat, spare = padded.reshape(-1), np.zeros(_PADDED**2, np.float32)
    narrow, wide = np.zeros(_PADDED**2, np.float32), np.zeros(_PADDED**2, np.float32)
    planes = np.empty((CHANNELS, TILE), np.float32)
    for index in range(len(tiles)):
        for y in range(_PADDED):  # a tile's edge is repeated outwards
            row = min(max(y - _WIDE // 2, 0), TILE - 1)
            for x in range(TILE):
                padded[y, x + _WIDE // 2] = tiles[index, row, x]
            for x in range(_WIDE // 2):
                padded[y, x], padded[y, _PADDED - 1 - x] = tiles[index, row, 0], tiles[index, row, TILE - 1]
        _sum_five(flat, 1, spare)
        _sum_five(spare, _PADDED, narrow)
        _sum_three(narrow, _NARROW, spare)
        _sum_three(spare, _NARROW * _PADDED, wide)
        for y in range(TILE):
            near, far = narrow[(y + _NARROW) * _PADDED + _NARROW :], wide[y * _PADDED :]
            for x in range(TILE):
                value = np.float32(tiles[index, y, x])
                fine, change = value - near[x] / np.float32(_NARROW**2), value - np.float32(earlier[index, y, x])
                planes[0, x] = (value - far[x] / np.float32(_WIDE**2)) / np.float32(16)
                planes[1, x] = np.float32(2) * fine / (abs(fine) + np.float32(2))
                planes[2, x] = np.float32(2) * change / (abs(change) + np.float32(8))
            out = inputs[index, y].reshape(-1)
            for x in range(TILE):
                out[3 * x], out[3 * x + 1], out[3 * x + 2] = planes[0, x], planes[1, x], planes[2, x]


@lean_kernel
def _sum_five(values: np.ndarray, step: int, sums: np.ndarray) -> None:
    b, c, d, e = values[step:], values[2 * step :], values[3 * step :], values[4 * step :]
    for at in range(len(e)):
        sums[at] = values[at] + b[at] + c[at] + d[at] + e[at]


@lean_kernel
def _sum_three(values: np.ndarray, step: int, sums: np.ndarray) -> None:
    b, c = values[step:], values[2 * step :]
    for at in range(len(c)):
        sums[at] = values[at] + b[at] + c[at]
