"""A decoded frame's pixels as arrays, or as a small JPEG.

FFmpeg's scaler rounds, dithers and interpolates chroma differently for each pixel format and processor, and
no-reference features notice. So every picture is first brought to 8-bit 4:2:0, and then takes one way to RGB.
"""

import io
import math
import re
from functools import cache

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter
from PIL import Image

from monitor.errors import UnusableSourceError
from monitor.ingest.colour import hdr
from monitor.ingest.colour.yuv import BT709, Yuv, gains, to_rgb
from monitor.jit import kernel

_LUMA_COMES_FIRST = re.compile(r"(?:yuv[aj]?\d{3}p|gray|nv\d\d)(?:(\d+)le)?")
_PLANAR_420 = re.compile(r"yuv[aj]?420p(\d+le)?")
_GREYS = ("gray", "ya", "mono")


def coded_luma(frame: av.VideoFrame) -> np.ndarray:
    """The Y plane as it was coded, in 8 bits: (height, width), with rows that may be padded. Usually not a copy."""
    luma, depth = deep_luma(frame)
    return luma if depth == 8 else _in_8_bits(luma, depth, has_full_range(frame))


def deep_luma(frame: av.VideoFrame) -> tuple[np.ndarray, int]:
    """The Y plane and its bit depth. Not a copy for any planar YUV format, however deep."""
    depth = _luma_depth(frame.format.name)
    if depth is None:
        return _plane(_rescaled(VideoReformatter(), frame, "yuv420p"), 0, 8), 8
    return _plane(frame, 0, depth), depth


def has_full_range(frame: av.VideoFrame) -> bool:
    """Whether black is 0 in the planes that this module returns, rather than 16."""
    name = frame.format.name
    if name.startswith(_GREYS):
        return frame.color_range != ColorRange.MPEG
    return name.startswith("yuvj") or (frame.color_range == ColorRange.JPEG and not _is_rgb(name))


class RgbConverter:
    """Makes 8-bit full-range SDR RGB by a frame's own colour tags (BT.601 when untagged). One for each thread."""

    def __init__(self) -> None:
        self._scaler = VideoReformatter()
        self._rgb = np.empty((0, 0), np.uint32)

    def __call__(self, frame: av.VideoFrame) -> np.ndarray:
        """(height, width) of 0x00RRGGBB. The next call overwrites it: fresh memory costs more than the conversion."""
        if self._rgb.shape != (frame.height, frame.width):
            self._rgb = np.empty((frame.height, frame.width), np.uint32)
        to_rgb(self.yuv(frame), self._rgb)
        return self._rgb

    def yuv(self, frame: av.VideoFrame) -> Yuv:
        """The picture as 8-bit 4:2:0 SDR. Not a copy if it was coded so."""
        name, transfer, full_range = frame.format.name, frame.color_trc, has_full_range(frame)
        matrix = BT709 if _is_rgb(name) else frame.colorspace
        primaries = frame.color_primaries
        if not _PLANAR_420.fullmatch(name):
            frame = _rescaled(self._scaler, frame, "yuv420p16le")  # deep enough for the scaler not to dither
        depth = frame.format.components[0].bits
        y, u, v = (_plane(frame, index, depth) for index in range(3))
        if hdr.is_hdr(transfer):
            return hdr.to_sdr(Yuv(y, u, v, matrix, full_range), depth, transfer, primaries)
        if depth > 8:
            y, u, v = _in_8_bits(y, depth, full_range), _in_8_bits(u, depth, False), _in_8_bits(v, depth, False)
        return Yuv(y, u, v, matrix, full_range)


@cache
def _luma_depth(format_name: str) -> int | None:
    """None unless the first plane is luma alone, in the low bits of its samples."""
    match = _LUMA_COMES_FIRST.fullmatch(format_name)
    return av.VideoFormat(format_name).components[0].bits if match else None


@cache
def _is_rgb(format_name: str) -> bool:
    pixel_format = av.VideoFormat(format_name)
    return pixel_format.is_rgb or pixel_format.has_palette or format_name.startswith("xyz")


def _rescaled(scaler: VideoReformatter, frame: av.VideoFrame, format_name: str) -> av.VideoFrame:
    """YUV keeps its matrix and range. RGB becomes limited-range BT.709."""
    name = frame.format.name
    unsupported = UnusableSourceError(f"the pixel format {name} is not supported")
    if name.startswith("yaf32"):  # the scaler aborts the process on it
        raise unsupported
    # The scaler takes grey for full range whatever its tag, so only full range leaves its levels alone.
    levels = ColorRange.JPEG if has_full_range(frame) or name.startswith(_GREYS) else ColorRange.MPEG
    try:
        return scaler.reformat(
            frame,
            format=format_name,
            # The same on both sides, so that none is applied to YUV. The scaler would refuse some that frames carry.
            src_colorspace=Colorspace.ITU709,
            dst_colorspace=Colorspace.ITU709,
            src_color_range=None if _is_rgb(name) else levels,
            dst_color_range=levels,
            interpolation=Interpolation.BICUBIC | Interpolation.ACCURATE_RND,
            threads=1,
        )
    except av.FFmpegError:
        raise unsupported from None


def _plane(frame: av.VideoFrame, index: int, depth: int) -> np.ndarray:
    plane = frame.planes[index]
    samples = np.frombuffer(plane, np.uint8 if depth == 8 else np.uint16)  # type: ignore[call-overload]
    rows = samples.reshape(plane.height, -1)[:, : plane.width]
    return rows if plane.line_size > 0 else rows[::-1]  # stored bottom-up


def _in_8_bits(plane: np.ndarray, depth: int, full_range: bool) -> np.ndarray:
    shallow = np.empty(plane.shape, np.uint8)
    _scale_and_round(plane, np.float32(255 / (2**depth - 1) if full_range else 2.0 ** (8 - depth)), shallow)
    return shallow


@kernel
def _scale_and_round(plane: np.ndarray, scale: np.float32, out: np.ndarray) -> None:
    for row in range(plane.shape[0]):
        source, target = np.ascontiguousarray(plane[row]), out[row]
        for column in range(source.size):
            target[column] = np.int32(min(np.float32(source[column]) * scale + np.float32(0.5), np.float32(255)))


_MAX_SIDE = 640


def snapshot(frame: av.VideoFrame) -> bytes:
    """It is shrunk before its colours are converted, which leaves little to convert."""
    picture = RgbConverter().yuv(frame)
    factor = math.ceil(max(frame.width, frame.height) / _MAX_SIDE)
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
