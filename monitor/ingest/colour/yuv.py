"""From 8-bit 4:2:0 to RGB or its grey, with the very values that FFmpeg's scaler gives on x86, on any processor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from monitor.jit import flattened, helper, lean_kernel

BT709, BT601, BT2020 = 1, 5, 9
"""YUV matrices, by the numbers of ITU-T H.273 that frames are tagged with."""

OfRgb = Callable[[np.ndarray], np.ndarray]
"""Gives a value for each colour in an array of 0x00RRGGBB."""

_UNKNOWN, _WANTED, _KNOWN = range(3)
"""The states of a row of a lookup table. _KNOWN shares no bit with the others."""
_TABLE_PITCH = 256 + 16
"""A cache line more than a row's values, or the same Y of every tint would compete for one place in the cache."""

# V to red, U to blue, U to green and V to green, for limited range, times 65536.
_GAINS = {
    BT709: (117489, 138438, -13975, -34925),
    4: (104448, 132798, -24759, -53109),  # FCC
    BT601: (104597, 132201, -25675, -53279),
    7: (117579, 136230, -16907, -35559),  # SMPTE 240M
    BT2020: (110013, 140363, -12277, -42626),
    10: (110013, 140363, -12277, -42626),  # BT.2020 with constant luminance, which is near enough
}


@dataclass(frozen=True)
class Yuv:
    """The planes of a 4:2:0 picture. Rows may be padded."""

    y: np.ndarray
    u: np.ndarray
    v: np.ndarray
    matrix: int
    full_range: bool

    @cached_property
    def flat(self) -> tuple[np.ndarray, int, np.ndarray, int, np.ndarray, int]:
        """Each of Y, U and V as a flat array followed by its row pitch, which is how the kernels take them."""
        return *flattened(self.y), *flattened(self.u), *flattened(self.v)


@cache
def gains(matrix: int, full_range: bool) -> tuple[int, ...]:
    """The YUV to RGB coefficients times 65536: luma, V to red, U to blue, U to green and V to green."""
    chroma = _GAINS.get(matrix, _GAINS[BT601])
    if full_range:
        return 65536, *(int(gain * 224 / 255) for gain in chroma)
    return 65536 * 255 // 219, *chroma


def to_rgb(picture: Yuv) -> np.ndarray:
    """Converts a small picture to 0x00RRGGBB. For whole frames, to_grey and look_up are much faster."""
    height, width = picture.y.shape
    u, v = (plane.repeat(2, 0).repeat(2, 1)[:height, :width] for plane in (picture.u, picture.v))
    return _rgb(picture.y, u, v, short_gains(picture.matrix, picture.full_range))


def _rgb(y: np.ndarray, u: np.ndarray, v: np.ndarray, gain: np.ndarray) -> np.ndarray:
    black, luma_gain, v_red, u_blue, u_green, v_green = gain.tolist()
    luma, u, v = (y.astype(np.int32) - black) * luma_gain >> 13, u.astype(np.int32) - 128, v.astype(np.int32) - 128
    tints = v * v_red >> 13, (u * u_green >> 13) + (v * v_green >> 13), u * u_blue >> 13
    red, green, blue = (np.clip(luma + tint, 0, 255) for tint in tints)
    return (red << 16 | green << 8 | blue).view(np.uint32)


@cache
def short_gains(matrix: int, full_range: bool) -> np.ndarray:
    """The black level, and then the YUV to RGB coefficients times 8192, as 16-bit integers."""
    return np.array([0 if full_range else 16, *((gain + 4) >> 3 for gain in gains(matrix, full_range))], np.int16)


def to_grey(picture: Yuv, top: int, left: int, width: int, out: np.ndarray, out_left: int) -> None:
    """Writes the BT.601 grey of the region at (top, left) into the float32 array `out`, from column `out_left` on."""
    gain, pairs = short_gains(picture.matrix, picture.full_range), np.empty((4, picture.u.shape[1]), np.uint32)
    _grey(*picture.flat, top, left, width, gain, pairs, pairs.view(np.int16), out, out_left)


def look_up(function: OfRgb, picture: Yuv, top: int, left: int, width: int, out: np.ndarray, out_left: int) -> None:
    """Writes a function of the RGB of the region at (top, left) into `out`, from column `out_left` on, by a table."""
    values, states = _table(function, picture.matrix, picture.full_range)
    starts = np.empty(picture.u.shape[1], np.uint64)
    while not _look_up(
        *picture.flat, top, left, width, values.ravel(), states, starts, starts.view(np.uint32), out, out_left
    ):
        wanted, gain = np.flatnonzero(states == _WANTED), short_gains(picture.matrix, picture.full_range)
        for some in np.split(wanted, range(256, len(wanted), 256)):  # so that the work stays in cache
            values[some, :256] = function(_rgb(np.arange(256), some[:, None] >> 8, some[:, None] & 255, gain))
            states[some] = _KNOWN


@cache
def _table(function: OfRgb, matrix: int, full_range: bool) -> tuple[np.ndarray, np.ndarray]:
    """The lookup table of a function of colour: for each (U, V), a row of values by Y, and whether it is filled yet.

    Video has few of these rows, so little of the 68 MB is ever touched. Neighbouring pixels mostly differ in Y alone,
    so they find their values in cache, as they would not in a table by RGB. Two threads at worst fill a row twice.
    """
    return np.empty((1 << 16, _TABLE_PITCH), np.float32), np.full(1 << 16, _UNKNOWN, np.uint8)


@helper
def _times(sample: int, zero: int, gain: int) -> np.int16:
    """(sample - zero) * gain / 8192, rounded down. It keeps to 16 bits, so that it is one vector instruction."""
    return np.int16((np.int32(np.int16((sample - zero) << 3)) * np.int32(gain)) >> 16)


@helper
def _byte(value: int) -> np.int16:
    return min(max(np.int16(value), np.int16(0)), np.int16(255))


@helper
def _twice(value: np.int16) -> np.uint32:
    """A 16-bit chroma term repeated in both halves of 32 bits, for the two pixels that share it."""
    return np.uint32(np.uint16(value) * 0x10001)


@lean_kernel
def _grey(
    y: np.ndarray,
    y_pitch: int,
    u: np.ndarray,
    u_pitch: int,
    v: np.ndarray,
    v_pitch: int,
    top: int,
    left: int,
    width: int,
    gain: np.ndarray,
    pairs: np.ndarray,
    pixels: np.ndarray,
    out: np.ndarray,
    out_left: int,
) -> None:
    """The kernel of to_grey.

    `pairs` and `pixels` are the same memory: rows of what chroma adds to red, green and blue, and a row of grey.
    Indices are unsigned, so that they need no check for a negative.
    """
    black, luma_gain, v_red, u_blue, u_green, v_green = gain[0], gain[1], gain[2], gain[3], gain[4], gain[5]
    first, first_out = np.uint64(left), np.uint64(out_left)
    for row in range(len(out)):
        if row == 0 or (top + row) % 2 == 0:
            us, vs = np.uint64((top + row) // 2 * u_pitch), np.uint64((top + row) // 2 * v_pitch)
            for pair in range(np.uint64(pairs.shape[1])):
                cb, cr = u[us + pair], v[vs + pair]
                pairs[0, pair] = _twice(_times(cr, 128, v_red))
                pairs[1, pair] = _twice(_times(cb, 128, u_green) + _times(cr, 128, v_green))
                pairs[2, pair] = _twice(_times(cb, 128, u_blue))
        ys = np.uint64((top + row) * y_pitch + left)
        for x in range(np.uint64(width)):
            luma, at = _times(y[ys + x], black, luma_gain), first + x
            r, g, b = _byte(luma + pixels[0, at]), _byte(luma + pixels[1, at]), _byte(luma + pixels[2, at])
            # (9798 r + 19235 g + 3735 b + 16384) >> 15, by each weight's two bytes, since 16 bits fill a vector better.
            high, low = np.uint16(38 * r + 75 * g + 14 * b + 64), np.uint16(70 * r + 35 * g + 151 * b)
            pixels[3, x] = np.uint16(high + (low >> 8)) >> 7
        for x in range(np.uint64(width)):
            out[row, first_out + x] = pixels[3, x]


@lean_kernel
def _look_up(
    y: np.ndarray,
    y_pitch: int,
    u: np.ndarray,
    u_pitch: int,
    v: np.ndarray,
    v_pitch: int,
    top: int,
    left: int,
    width: int,
    values: np.ndarray,
    states: np.ndarray,
    pairs: np.ndarray,
    pixels: np.ndarray,
    out: np.ndarray,
    out_left: int,
) -> bool:
    """The kernel of look_up. If the table lacks rows, it marks them as wanted and returns False.

    `pairs` and `pixels` are the same memory: for each pixel, the offset of its row in the table.
    """
    first, first_out, whole = np.uint64(left), np.uint64(out_left), True
    for row in range(len(out)):
        if row == 0 or (top + row) % 2 == 0:
            us, vs = np.uint64((top + row) // 2 * u_pitch), np.uint64((top + row) // 2 * v_pitch)
            for pair in range(np.uint64(pairs.size)):
                pairs[pair] = np.uint16(u[us + pair] << 8 | v[vs + pair]) * _TABLE_PITCH * 0x100000001
            known = _KNOWN  # nearly always all are, so this loop has no branch
            for pair in range(np.uint64(pairs.size)):
                known &= states[np.uint16(u[us + pair] << 8 | v[vs + pair])]
            for pair in range(np.uint64(0 if known else pairs.size)):
                tint = np.uint16(u[us + pair] << 8 | v[vs + pair])
                if states[tint] != _KNOWN:
                    states[tint], whole = _WANTED, False
        ys = np.uint64((top + row) * y_pitch + left)
        for x in range(np.uint64(width if whole else 0)):
            out[row, first_out + x] = values[np.uint32(pixels[first + x] + y[ys + x])]
    return whole
