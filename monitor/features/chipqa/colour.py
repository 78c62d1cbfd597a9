"""ChipQA's chroma plane, from RGB packed into 32 bits with blue lowest."""

import functools

import numpy as np

from monitor.features.common.strips import MARGIN
from monitor.jit import lean_kernel


def to_chroma(rgb: np.ndarray, chroma: np.ndarray) -> None:
    """Into a row buffer."""
    _chroma(rgb, _chroma_table(), chroma)


@lean_kernel
def _chroma(rgb: np.ndarray, table: np.ndarray, chroma: np.ndarray) -> None:
    for y in range(rgb.shape[0]):
        for x in range(rgb.shape[1]):
            chroma[y, MARGIN + x] = table[rgb[y, x] & 0xFFFFFF]


@functools.cache
def _chroma_table() -> np.ndarray:
    """Every colour's chroma. It takes 64 MB, but a picture touches little of it, and one look-up replaces six."""
    encoded, ratio = np.arange(256) / 255, np.arange(2041) / 2040
    linear = np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)
    compressed = np.where(ratio > 0.008856, np.cbrt(ratio), 7.787 * ratio + 16 / 116)
    table = np.empty(1 << 24, np.float32)
    _fill_table(np.rint(2040 * linear).astype(np.int32), np.rint(32768 * compressed).astype(np.int32), table)
    return table


@lean_kernel
def _fill_table(linear: np.ndarray, compressed: np.ndarray, table: np.ndarray) -> None:
    """8-bit CIELAB in integers. The features depend on its rounding, and on a and b keeping their offset of 128."""
    for colour in range(table.size):
        red, green, blue = linear[colour >> 16], linear[colour >> 8 & 255], linear[colour & 255]
        x = compressed[(1777 * red + 1541 * green + 778 * blue + 2048) >> 12]
        y = compressed[(871 * red + 2929 * green + 296 * blue + 2048) >> 12]
        z = compressed[(73 * red + 448 * green + 3575 * blue + 2048) >> 12]
        a = (500 * (x - y) + 128 * 32768 + 16384) >> 15
        b = (200 * (y - z) + 128 * 32768 + 16384) >> 15
        table[colour] = np.sqrt(np.float32(a * a + b * b))
