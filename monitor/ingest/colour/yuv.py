"""From 8-bit 4:2:0 to RGB, with the very values that FFmpeg's scaler gives on x86, on any processor."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from monitor.jit import kernel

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


def to_rgb(picture: Yuv, out: np.ndarray) -> None:
    """Fills `out` with 0x00RRGGBB."""
    rounded = np.array([(gain + 4) >> 3 for gain in gains(picture.matrix, picture.full_range)], np.int16)
    black = np.int16(0 if picture.full_range else 16)
    _to_rgb(picture.y, picture.u, picture.v, black, rounded, out)  # type: ignore[arg-type]


@kernel
def _times(sample: int, zero: int, gain: int) -> np.int16:
    """Rounds down, in 16 bits, so that it is one vector instruction."""
    return np.int16((np.int32(np.int16((sample - zero) << 3)) * np.int32(gain)) >> 16)


@kernel
def _byte(value: int) -> np.uint8:
    return np.uint8(min(max(np.int16(value), np.int16(0)), np.int16(255)))


@kernel
def _to_rgb(y: np.ndarray, u: np.ndarray, v: np.ndarray, black: int, gain: np.ndarray, out: np.ndarray) -> None:
    luma_gain, v_red, u_blue, u_green, v_green = gain[0], gain[1], gain[2], gain[3], gain[4]
    red = np.empty(2 * u.shape[1], np.int16)
    green, blue = np.empty_like(red), np.empty_like(red)
    for row in range(y.shape[0]):
        if row % 2 == 0:
            us, vs = np.ascontiguousarray(u[row // 2]), np.ascontiguousarray(v[row // 2])
            for at in range(us.size):
                r = _times(vs[at], 128, v_red)
                g = _times(us[at], 128, u_green) + _times(vs[at], 128, v_green)
                b = _times(us[at], 128, u_blue)
                red[2 * at] = red[2 * at + 1] = r
                green[2 * at] = green[2 * at + 1] = g
                blue[2 * at] = blue[2 * at + 1] = b
        ys, target = np.ascontiguousarray(y[row]), out[row]
        for at in range(ys.size):
            luma = _times(ys[at], black, luma_gain)
            target[at] = _byte(luma + red[at]) << 16 | _byte(luma + green[at]) << 8 | _byte(luma + blue[at])
