"""A decoded frame's pixels as arrays."""

import av
import numpy as np


def coded_luma(frame: av.VideoFrame) -> np.ndarray:
    """The Y plane as it was coded, in 8 bits: (height, width), with rows that may be padded. Usually not a copy."""
    if frame.format.name not in ("yuv420p", "yuvj420p", "yuv422p", "yuv444p"):
        frame = frame.reformat(format="yuv420p")
    plane = frame.planes[0]
    return np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)[: frame.height, : frame.width]
