"""From 8-bit 4:2:0 to RGB or its grey, with the very values that FFmpeg's scaler gives on x86, on any processor."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from monitor.jit import flattened, helper, lean_kernel

BT709, BT601, BT2020 = 1, 5, 9
"""Matrices, by the numbers of ITU-T H.273 that frames are tagged with."""

# V to red, U to blue, U to green and V to green, for limited range, times 65536.
_GAINS = {
    BT709: (117489, 138438, -13975, -34925),
    4: (104448, 132798, -24759, -53109),  # FCC
    BT601: (104597, 132201, -25675, -53279),
    7: (117579, 136230, -16907, -35559),  # SMPTE 240M
    BT2020: (110013, 140363, -12277, -42626),
    10: (110013, 140363, -12277, -42626),  # BT.2020 with constant luminance, which is near enough
}


@dataclass(frozen=True, slots=True)
class Yuv:
    """The planes of a 4:2:0 picture. Rows may be padded."""

    y: np.ndarray
    u: np.ndarray
    v: np.ndarray
    matrix: int
    full_range: bool


@cache
def gains(matrix: int, full_range: bool) -> tuple[int, ...]:
    """Luma's gain, then the four of chroma, times 65536."""
    chroma = _GAINS.get(matrix, _GAINS[BT601])
    if full_range:
        return 65536, *(int(gain * 224 / 255) for gain in chroma)
    return 65536 * 255 // 219, *chroma


def to_rgb(picture: Yuv, top: int, left: int, out: np.ndarray) -> None:
    """Fills `out` with 0x00RRGGBB, from that corner of the picture on."""
    _run(picture, top, left, len(out), out.shape[1], out, _NO_GREY, 0)


def to_grey(picture: Yuv, top: int, left: int, width: int, out: np.ndarray, out_left: int) -> None:
    """The same pixels' grey by BT.601, in one pass, into float32 rows from their column `out_left` on."""
    _run(picture, top, left, len(out), width, _NO_RGB, out, out_left)


_NO_RGB, _NO_GREY = np.empty((0, 0), np.uint32), np.empty((0, 0), np.float32)


def _run(picture: Yuv, *where: Any) -> None:
    gain, tints = _short_gains(picture.matrix, picture.full_range), np.empty((3, 2 * picture.u.shape[1]), np.int16)
    _convert(*flattened(picture.y), *flattened(picture.u), *flattened(picture.v), gain, tints, *where)


@cache
def _short_gains(matrix: int, full_range: bool) -> np.ndarray:
    """Black, and then the gains times 8192."""
    return np.array([0 if full_range else 16, *((gain + 4) >> 3 for gain in gains(matrix, full_range))], np.int16)


@helper
def _times(sample: int, zero: int, gain: int) -> np.int16:
    """Rounds down, in 16 bits, so that it is one vector instruction."""
    return np.int16((np.int32(np.int16((sample - zero) << 3)) * np.int32(gain)) >> 16)


@helper
def _byte(value: int) -> np.uint8:
    return np.uint8(min(max(np.int16(value), np.int16(0)), np.int16(255)))


@lean_kernel
def _convert(
    y: np.ndarray,
    y_pitch: int,
    u: np.ndarray,
    u_pitch: int,
    v: np.ndarray,
    v_pitch: int,
    gain: np.ndarray,
    tints: np.ndarray,
    top: int,
    left: int,
    height: int,
    width: int,
    rgb: np.ndarray,
    grey: np.ndarray,
    grey_left: int,
) -> None:
    """Into whichever of rgb and grey has rows. Indices are unsigned, so that they need no check for a negative."""
    black, luma_gain, v_red, u_blue, u_green, v_green = gain[0], gain[1], gain[2], gain[3], gain[4], gain[5]
    first, first_grey = np.uint64(left), np.uint64(grey_left)
    for row in range(height):
        if row == 0 or (top + row) % 2 == 0:
            us, vs = np.uint64((top + row) // 2 * u_pitch), np.uint64((top + row) // 2 * v_pitch)
            for pair in range(tints.shape[1] // 2):
                cb, cr = u[us + np.uint64(pair)], v[vs + np.uint64(pair)]
                r, g, b = _times(cr, 128, v_red), _times(cb, 128, u_green), _times(cb, 128, u_blue)
                tints[0, 2 * pair] = tints[0, 2 * pair + 1] = r
                tints[1, 2 * pair] = tints[1, 2 * pair + 1] = g + _times(cr, 128, v_green)
                tints[2, 2 * pair] = tints[2, 2 * pair + 1] = b
        ys = np.uint64((top + row) * y_pitch + left)
        for x in range(np.uint64(width if rgb.size else 0)):
            luma, at = _times(y[ys + x], black, luma_gain), first + x
            rgb[row, x] = (
                _byte(luma + tints[0, at]) << 16 | _byte(luma + tints[1, at]) << 8 | _byte(luma + tints[2, at])
            )
        for x in range(np.uint64(width if grey.size else 0)):
            luma, at = _times(y[ys + x], black, luma_gain), first + x
            red, green, blue = _byte(luma + tints[0, at]), _byte(luma + tints[1, at]), _byte(luma + tints[2, at])
            grey[row, first_grey + x] = np.int32(np.int32(9798 * red + 19235 * green + 3735 * blue + 16384) >> 15)
