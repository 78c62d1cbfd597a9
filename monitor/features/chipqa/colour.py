"""The chroma plane on which ChipQA measures colour."""

import numpy as np

_encoded, _ratio = np.arange(256) / 255, np.arange(2041) / 2040
_linear = np.where(_encoded <= 0.04045, _encoded / 12.92, ((_encoded + 0.055) / 1.055) ** 2.4)
_compressed = np.where(_ratio > 0.008856, np.cbrt(_ratio), 7.787 * _ratio + 16 / 116)
_LINEAR, _COMPRESSED = np.rint(2040 * _linear).astype(np.int32), np.rint(32768 * _compressed).astype(np.int32)


def chroma_of(rgb: np.ndarray) -> np.ndarray:
    """The CIELAB chroma of each 0x00RRGGBB pixel, computed in 8-bit integers.

    The features depend on its rounding, and on a and b keeping their offset of 128.
    """
    red, green, blue = (_LINEAR.take(rgb >> shift & 255) for shift in (16, 8, 0))
    x = _COMPRESSED.take((1777 * red + 1541 * green + 778 * blue + 2048) >> 12)
    y = _COMPRESSED.take((871 * red + 2929 * green + 296 * blue + 2048) >> 12)
    z = _COMPRESSED.take((73 * red + 448 * green + 3575 * blue + 2048) >> 12)
    a = (500 * (x - y) + 128 * 32768 + 16384) >> 15
    b = (200 * (y - z) + 128 * 32768 + 16384) >> 15
    return np.sqrt((a * a + b * b).astype(np.float32))
