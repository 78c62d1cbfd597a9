"""The RGB of a sparse grid of pixels, as the search for black bars reads them."""

import numpy as np

from monitor.ingest.colour.yuv import Yuv, short_gains
from monitor.jit import lean_kernel


def rgb_at(picture: Yuv, rows: range, columns: range) -> np.ndarray:
    """to_rgb(picture) where these rows and columns cross. They must lie inside the picture."""
    rgb = np.empty((len(rows), len(columns)), np.uint32)
    gain = tuple(short_gains(picture.matrix, picture.full_range).tolist())
    _convert(*picture.flat, (rows.start, rows.step), (columns.start, columns.step), gain, rgb)
    return rgb


@lean_kernel
def _convert(
    y: np.ndarray,
    y_pitch: int,
    u: np.ndarray,
    u_pitch: int,
    v: np.ndarray,
    v_pitch: int,
    rows: tuple[int, int],
    columns: tuple[int, int],
    gain: tuple[int, ...],
    rgb: np.ndarray,
) -> None:
    """The kernel of rgb_at. `rows` and `columns` are each a start and a step."""
    black, luma_gain, v_red, u_blue, u_green, v_green = gain
    for down in range(rgb.shape[0]):
        row = rows[0] + down * rows[1]
        ys, us, vs = y[row * y_pitch :], u[row // 2 * u_pitch :], v[row // 2 * v_pitch :]
        for across in range(rgb.shape[1]):
            column = columns[0] + across * columns[1]
            luma, cb, cr = (ys[column] - black) * luma_gain >> 13, us[column // 2] - 128, vs[column // 2] - 128
            red = min(max(luma + (cr * v_red >> 13), 0), 255)
            green = min(max(luma + (cb * u_green >> 13) + (cr * v_green >> 13), 0), 255)
            blue = min(max(luma + (cb * u_blue >> 13), 0), 255)
            rgb[down, across] = red << 16 | green << 8 | blue
