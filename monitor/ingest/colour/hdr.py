"""Maps PQ and HLG pictures to BT.709 SDR by lookup tables.

HDR's reference white (203 nits, ITU-R BT.2408) becomes SDR's white, but for a soft knee that keeps highlights' detail.
"""

from functools import cache

import numpy as np

from monitor.ingest.colour.yuv import BT709, BT2020, Yuv, gains
from monitor.jit import kernel

PQ, HLG = 16, 18
"""Transfer functions, by the numbers of ITU-T H.273."""

_UNTAGGED = 2
_WHITE_NITS = 203
_KNEE = 0.7
"""Light below this share of reference white is not compressed by the tone mapping."""
_BRIGHTEST = 10.0
"""The brightest light in the tables, as a multiple of reference white. The tone curve is nearly flat there."""
_STEPS = 8192

_TO_BT709 = {
    1: np.eye(3),
    9: np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]),  # BT.2020
    12: np.array([[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0983]]),  # Display P3
}


def is_hdr(transfer: int) -> bool:
    return transfer in (PQ, HLG)


def to_sdr(picture: Yuv, depth: int, transfer: int, primaries: int) -> Yuv:
    """Tone-maps an HDR picture to 8-bit limited-range BT.709, as models learn from. Untagged input is BT.2020."""
    matrix = BT2020 if picture.matrix == _UNTAGGED else picture.matrix
    code = 2 ** (depth - 8)
    white = 2**depth - 1 if picture.full_range else 255 * code
    gain = np.array(gains(matrix, picture.full_range), np.float32) * np.float32((_STEPS - 1) / 65536 / white)
    black = np.float32(0 if picture.full_range else 16 * code)
    gamut = _TO_BT709.get(primaries, _TO_BT709[9]).astype(np.float32)
    y, u, v = (np.empty(plane.shape, np.uint8) for plane in (picture.y, picture.u, picture.v))
    tables = _light_of_signal(transfer), _sdr_signal_of_light()
    _map(*picture.flat, black, np.float32(128 * code), gain, gamut, *tables, y, u, v)
    return Yuv(y, u, v, BT709, full_range=False)


@cache
def _light_of_signal(transfer: int) -> np.ndarray:
    """A table from a PQ or HLG signal to displayed light (ITU-R BT.2100), with reference white as 1."""
    signal = np.linspace(0, 1, _STEPS)
    if transfer == PQ:
        root = signal ** (1 / 78.84375)
        nits = 10000 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
    else:
        scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
        nits = 1000 * scene**1.2  # on a display of 1000 nits, channel by channel
    return (nits / _WHITE_NITS).astype(np.float32)


@cache
def _sdr_signal_of_light() -> np.ndarray:
    """A table of the SDR signal, from 0 to 1. Its index is the square root of light, for fine steps in the shadows."""
    light = np.linspace(0, 1, _STEPS) ** 2 * _BRIGHTEST
    excess = np.maximum(light - _KNEE, 0)
    shown = np.minimum(light, _KNEE) + excess / (1 + excess / (1 - _KNEE))
    return (shown ** (1 / 2.4)).astype(np.float32)


@kernel
def _index(position: np.float32) -> np.uint16:
    return np.uint16(np.int32(min(max(position, np.float32(0)), np.float32(_STEPS - 1)) + np.float32(0.5)))


@kernel
def _look_up(table: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    for channel in range(3):
        for at in range(indices.shape[1]):
            out[channel, at] = table[indices[channel, at]]


@kernel
def _map(
    y: np.ndarray,
    y_pitch: int,
    u: np.ndarray,
    u_pitch: int,
    v: np.ndarray,
    v_pitch: int,
    black: np.float32,
    grey: np.float32,
    gain: np.ndarray,
    gamut: np.ndarray,
    light_of_signal: np.ndarray,
    signal_of_light: np.ndarray,
    out_y: np.ndarray,
    out_u: np.ndarray,
    out_v: np.ndarray,
) -> None:
    """Tone-maps 4:2:0 planes a row at a time. The lookups have loops of their own, so the arithmetic vectorises."""
    f32 = np.float32
    height, width = out_y.shape
    pairs = out_u.shape[1]
    tint, rgb = np.empty((3, 2 * pairs), f32), np.empty((3, 2 * pairs), f32)
    indices = np.empty((3, 2 * pairs), np.uint16)
    luma, blue_sum, red_sum = np.empty(2 * pairs, f32), np.empty(2 * pairs, f32), np.empty(2 * pairs, f32)
    for pair_of_rows in range(len(out_u)):
        us, vs = u[pair_of_rows * u_pitch :], v[pair_of_rows * v_pitch :]
        for at in range(pairs):
            cb, cr = f32(us[at]) - grey, f32(vs[at]) - grey
            tint[0, 2 * at] = tint[0, 2 * at + 1] = cr * gain[1]
            tint[1, 2 * at] = tint[1, 2 * at + 1] = cb * gain[3] + cr * gain[4]
            tint[2, 2 * at] = tint[2, 2 * at + 1] = cb * gain[2]
        blue_sum[:] = red_sum[:] = 0
        for row in (2 * pair_of_rows, min(2 * pair_of_rows + 1, height - 1)):
            samples, luma_gain = y[row * y_pitch :], gain[0]
            for at in range(width):
                luma[at] = (f32(samples[at]) - black) * luma_gain
            luma[-1] = luma[width - 1]
            for channel in range(3):
                for at in range(luma.size):
                    indices[channel, at] = _index(luma[at] + tint[channel, at])
            _look_up(light_of_signal, indices, rgb)
            for channel in range(3):
                of_red, of_green, of_blue = gamut[channel, 0], gamut[channel, 1], gamut[channel, 2]
                for at in range(luma.size):
                    light = max(of_red * rgb[0, at] + of_green * rgb[1, at] + of_blue * rgb[2, at], f32(0))
                    indices[channel, at] = _index(np.sqrt(light * f32((_STEPS - 1) ** 2 / _BRIGHTEST)))
            _look_up(signal_of_light, indices, rgb)
            for at in range(luma.size):
                luma[at] = f32(0.2126) * rgb[0, at] + f32(0.7152) * rgb[1, at] + f32(0.0722) * rgb[2, at]
                blue_sum[at] += rgb[2, at] - luma[at]
                red_sum[at] += rgb[0, at] - luma[at]
            for at in range(width):
                out_y[row, at] = np.int32(f32(16.5) + f32(219) * luma[at])
        for at in range(pairs):
            out_u[pair_of_rows, at] = np.int32(128.5 + 56 / 1.8556 * (blue_sum[2 * at] + blue_sum[2 * at + 1]))
            out_v[pair_of_rows, at] = np.int32(128.5 + 56 / 1.5748 * (red_sum[2 * at] + red_sum[2 * at + 1]))
