"""Each codec's quantiser on H.264's scale, where 6 more is twice the step, so that one rule serves them all."""

import numpy as np

_H264 = ((0, 63), (0, 63))
_VP9 = ((0, 8, 24, 48, 95, 128, 192, 255), (0, 9, 16, 21, 26, 31, 41, 51))
_MPEG = ((1, 2, 4, 8, 16, 32, 64, 128), (7, 13, 19, 25, 31, 37, 43, 49))
"""FFmpeg reports twice the number that its -q:v takes."""
_SCALES = {
    **dict.fromkeys(("h264", "hevc"), _H264),
    "vp9": _VP9,
    **dict.fromkeys(("mpeg1video", "mpeg2video", "mpeg4", "h263", "h263p", "flv", "flv1"), _MPEG),
}
"""By codec: some of its own quantisers, and the H.264 quantisers that have about the same step."""


def to_h264(codec: str, quantiser: float | None) -> float | None:
    """A codec's quantiser on H.264's scale. None if there is none, or the codec's scale is not known."""
    if quantiser is None or codec not in _SCALES:
        return None
    own, h264 = _SCALES[codec]
    return quantiser if own == h264 else float(np.interp(quantiser, own, h264))


def from_h264(codec: str, quantiser: float) -> float:
    own, h264 = _SCALES[codec]
    return float(np.interp(quantiser, h264, own))
