"""A small JPEG of a picture."""

import io
import math

import av
from PIL import Image

from monitor.ingest.planes import RgbConverter
from monitor.ingest.yuv import gains

_LONGEST_SIDE = 640


def snapshot(frame: av.VideoFrame) -> bytes:
    """It is shrunk before its colours are converted, which leaves little to convert."""
    picture = RgbConverter().yuv(frame)
    factor = math.ceil(max(frame.width, frame.height) / _LONGEST_SIDE)
    y, u, v = (Image.fromarray(plane).reduce(factor) for plane in (picture.y, picture.u, picture.v))
    merged = Image.merge(
        "RGB", (y, u.resize(y.size, Image.Resampling.NEAREST), v.resize(y.size, Image.Resampling.NEAREST))
    )
    luma, v_red, u_blue, u_green, v_green = (gain / 65536 for gain in gains(picture.matrix, picture.full_range))
    black = 0 if picture.full_range else 16
    rows = [(luma, cb, cr, -luma * black - 128 * (cb + cr)) for cb, cr in ((0, v_red), (u_green, v_green), (u_blue, 0))]
    jpeg = io.BytesIO()
    merged.convert("RGB", sum(rows, ())).save(jpeg, "JPEG", quality=80)
    return jpeg.getvalue()
