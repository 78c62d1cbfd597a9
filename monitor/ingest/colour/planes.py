"""A decoded frame's pixels as arrays, or as a small JPEG.

FFmpeg's scaler rounds, dithers and interpolates chroma differently for each pixel format and processor, and
no-reference features notice. So every picture is first brought to 8-bit 4:2:0, and then takes one way to RGB.
"""

import copy
import io
import math
import re
import threading
from functools import cache, lru_cache
from typing import NamedTuple

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter
from PIL import Image

from monitor.errors import UnusableSourceError
from monitor.ingest.colour import hdr
from monitor.ingest.colour.sparse import rgb_at
from monitor.ingest.colour.thumbnail import as_image, shrunk
from monitor.ingest.colour.yuv import BT709, OfRgb, Yuv, look_up, to_grey, to_rgb
from monitor.jit import kernel
from monitor.media.planes import FlatPlane

_LUMA_COMES_FIRST = re.compile(r"(?:yuv[aj]?\d{3}p|gray|nv\d\d)(?:(\d+)le)?")
_PLANAR_420 = re.compile(r"yuv[aj]?420p(\d+le)?")
_PLANAR_YUV = re.compile(r"yuv[aj]?\d{3}p(\d+le)?")
_GREYS = ("gray", "ya", "mono")


class _Scalers(threading.local):
    """Keeps one FFmpeg scaler for each thread, because setting one up costs more than converting a picture."""

    def __init__(self) -> None:
        self.scaler = VideoReformatter()


_SCALERS = _Scalers()


def coded_luma(frame: av.VideoFrame) -> np.ndarray:
    """The Y plane as it was coded, in 8 bits: (height, width), with rows that may be padded. Usually not a copy."""
    luma, depth = deep_luma(frame)
    return luma if depth == 8 else in_8_bits(luma, depth, has_full_range(frame))


def deep_luma(frame: av.VideoFrame) -> tuple[np.ndarray, int]:
    """The Y plane at its own depth, and that depth in bits. Usually not a copy."""
    depth = _luma_depth(frame.format.name)
    if depth is None:
        frame, depth = _rescaled(frame, "yuv420p"), 8
    return _plane(frame, 0, depth), depth


class CodedPlanes(NamedTuple):
    """A frame's planes at their own depth and subsampling."""

    y: FlatPlane
    u: FlatPlane
    v: FlatPlane
    depth: int


def deep_planes(frame: av.VideoFrame) -> CodedPlanes:
    """The Y, U and V planes. Not a copy for any planar YUV format. A grey frame gets one neutral sample of chroma."""
    name = frame.format.name
    depth = _luma_depth(name)
    if depth and name.startswith(_GREYS):
        luma = _flat(frame.planes[0], depth)
        neutral = FlatPlane.copy_of(np.full((1, 1), 1 << depth - 1, luma.samples.dtype))
        return CodedPlanes(luma, neutral, neutral, depth)
    if not depth or not _is_planar_yuv(name):
        frame, depth = _rescaled(frame, "yuv420p"), 8
    y, u, v, *_ = frame.planes
    return CodedPlanes(_flat(y, depth), _flat(u, depth), _flat(v, depth), depth)


def has_full_range(frame: av.VideoFrame) -> bool:
    """Whether black is 0 in the planes that this module returns, rather than 16."""
    name = frame.format.name
    if name.startswith(_GREYS):
        return frame.color_range != ColorRange.MPEG
    return name.startswith("yuvj") or (frame.color_range == ColorRange.JPEG and not _is_rgb(name))


class Pixels:
    """A frame as 8-bit full-range SDR RGB, by its own colour tags (BT.601 when untagged).

    Only what is asked for is converted, so a sample of a large picture costs no more than a small picture.
    """

    def __init__(self, frame: av.VideoFrame) -> None:
        name, full_range = frame.format.name, has_full_range(frame)
        matrix = BT709 if _is_rgb(name) else frame.colorspace
        self._transfer, self._primaries = frame.color_trc, frame.color_primaries
        if not _PLANAR_420.fullmatch(name):
            frame = _rescaled(frame, "yuv420p16le")  # deep enough for the scaler not to dither
        self._depth = _luma_depth(frame.format.name) or 8
        self._is_8_bit_sdr = self._depth == 8 and not hdr.is_hdr(self._transfer)
        y, u, v = (_plane(frame, index, self._depth) for index in range(3))
        self._coded = Yuv(y, u, v, matrix, full_range)
        self._rows, self._columns = range(frame.height), range(frame.width)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    def cropped(self, rows: slice, columns: slice) -> "Pixels":
        part = copy.copy(self)
        part._rows, part._columns = self._rows[rows], self._columns[columns]
        return part

    def luma(self, rows: range, out: np.ndarray, left: int) -> None:
        """Writes the BT.601 grey of these rows into the float32 array `out`, from its column `left` on."""
        to_grey(*self._band(rows), self._columns.start, len(self._columns), out, left)

    def mapped(self, function: OfRgb, rows: range, out: np.ndarray, left: int) -> None:
        """Writes a function of each pixel's colour into `out`, from its column `left` on. Its values are cached."""
        look_up(function, *self._band(rows), self._columns.start, len(self._columns), out, left)

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        """The pixels in a slice of rows and a slice of columns, as 0x00RRGGBB. Meant for sparse samples."""
        coded = self._coded
        if self._is_8_bit_sdr:
            return rgb_at(coded, self._rows[index[0]], self._columns[index[1]])
        rows, chroma_rows, wanted_rows = _whole_pairs(self._rows[index[0]], coded.y.shape[0])
        columns, chroma_columns, wanted_columns = _whole_pairs(self._columns[index[1]], coded.y.shape[1])
        u, v = (plane[chroma_rows[:, None], chroma_columns] for plane in (coded.u, coded.v))
        rgb = to_rgb(self._in_sdr(coded.y[rows[:, None], columns], u, v))
        return rgb[wanted_rows[:, None], wanted_columns]

    def sdr_luma(self) -> np.ndarray:
        """The Y plane of the picture in 8-bit SDR."""
        rows, columns, coded = self._rows, self._columns, self._coded
        down, across = (slice(lines.start // 2, (lines.stop + 1) // 2) for lines in (rows, columns))
        y = coded.y[2 * down.start : rows.stop, 2 * across.start : columns.stop]
        return self._in_sdr(y, coded.u[down, across], coded.v[down, across]).y[rows.start % 2 :, columns.start % 2 :]

    def sdr_luma_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """sdr_luma()[rows, columns], for 2-D arrays of indices. Each sample is converted as a block of 4:2:0."""
        rows, columns, coded = rows + self._rows.start, columns + self._columns.start, self._coded
        u, v = (plane[rows // 2, columns // 2] for plane in (coded.u, coded.v))
        return self._in_sdr(coded.y[rows, columns].repeat(2, 1).repeat(2, 0), u, v).y[::2, ::2]

    def yuv(self, shrink_by: int = 1) -> Yuv:
        """A copy of the whole frame as 8-bit 4:2:0 SDR, with each side divided by `shrink_by`."""
        return self._in_sdr(*(shrunk(plane, shrink_by) for plane in (self._coded.y, self._coded.u, self._coded.v)))

    def _band(self, rows: range) -> tuple[Yuv, int]:
        """An 8-bit SDR picture that holds these rows, and the index of the first of them in it."""
        top, coded = self._rows[rows.start], self._coded
        if self._is_8_bit_sdr:
            return coded, top
        pairs = slice(top // 2, (top + len(rows) + 1) // 2)
        return self._in_sdr(coded.y[2 * pairs.start : 2 * pairs.stop], coded.u[pairs], coded.v[pairs]), top % 2

    def _in_sdr(self, y: np.ndarray, u: np.ndarray, v: np.ndarray) -> Yuv:
        depth, matrix, full_range = self._depth, self._coded.matrix, self._coded.full_range
        if hdr.is_hdr(self._transfer):
            return hdr.to_sdr(Yuv(y, u, v, matrix, full_range), depth, self._transfer, self._primaries)
        if depth > 8:
            y, u, v = in_8_bits(y, depth, full_range), in_8_bits(u, depth, False), in_8_bits(v, depth, False)
        return Yuv(y, u, v, matrix, full_range)


class _LinePairs(NamedTuple):
    luma: np.ndarray
    chroma: np.ndarray
    wanted: np.ndarray
    """The indices in `luma` of the lines that were asked for."""


@lru_cache(maxsize=32)
def _whole_pairs(lines: range, count: int) -> _LinePairs:
    """Widens a choice of luma lines to the pairs of lines that share chroma in 4:2:0. `count` is the plane's size."""
    pairs, places = np.unique(np.array(lines) // 2, return_inverse=True)
    luma = np.minimum(2 * pairs[:, None] + (0, 1), count - 1).ravel()
    return _LinePairs(luma, pairs, 2 * places + np.array(lines) % 2)


@cache
def _luma_depth(format_name: str) -> int | None:
    """A pixel format's bits of luma. None unless its first plane is luma alone, in the low bits of its samples."""
    match = _LUMA_COMES_FIRST.fullmatch(format_name)
    return av.VideoFormat(format_name).components[0].bits if match else None


@cache
def _is_planar_yuv(format_name: str) -> bool:
    return bool(_PLANAR_YUV.fullmatch(format_name))


@cache
def _is_rgb(format_name: str) -> bool:
    pixel_format = av.VideoFormat(format_name)
    return pixel_format.is_rgb or pixel_format.has_palette or format_name.startswith("xyz")


def _rescaled(frame: av.VideoFrame, format_name: str) -> av.VideoFrame:
    """Converts a frame to a YUV pixel format. YUV keeps its matrix and range. RGB becomes limited-range BT.709."""
    name = frame.format.name
    unsupported = UnusableSourceError(f"the pixel format {name} is not supported")
    if name.startswith("yaf32"):  # the scaler aborts the process on it
        raise unsupported
    # The scaler takes grey for full range whatever its tag, so only full range leaves its levels alone.
    levels = ColorRange.JPEG if has_full_range(frame) or name.startswith(_GREYS) else ColorRange.MPEG
    try:
        return _SCALERS.scaler.reformat(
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
    return _flat(frame.planes[index], depth).rows


def _flat(plane: VideoPlane, depth: int) -> FlatPlane:
    samples = np.frombuffer(plane, np.uint8 if depth == 8 else np.uint16)  # type: ignore[call-overload]
    flat = FlatPlane(samples, samples.size // plane.height, plane.height, plane.width)
    return flat if plane.line_size > 0 else FlatPlane.copy_of(flat.rows[::-1])  # stored bottom-up


def in_8_bits(plane: np.ndarray, depth: int, full_range: bool) -> np.ndarray:
    """A 2-D array of samples of `depth` bits, rounded to 8."""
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


def snapshot(frame: av.VideoFrame, pixel_aspect: float = 1.0) -> bytes:
    """The frame as a JPEG of at most 640 pixels a side. It is shrunk first, so that few colours need converting."""
    image = as_image(Pixels(frame).yuv(shrink_by=math.ceil(max(frame.width, frame.height) / _MAX_SIDE)))
    if pixel_aspect != 1:
        width, height = image.width * max(pixel_aspect, 1), image.height / min(pixel_aspect, 1)
        scale = min(1, _MAX_SIDE / max(width, height))
        image = image.resize((math.ceil(width * scale), math.ceil(height * scale)), Image.Resampling.BILINEAR)
    jpeg = io.BytesIO()
    image.save(jpeg, "JPEG", quality=80)
    return jpeg.getvalue()
