"""Shrinks a picture's planes, and makes an image of the small ones. It is for looking at, and not for measuring."""

import math

import numpy as np
from PIL import Image

from monitor.ingest.colour.yuv import Yuv, gains
from monitor.jit import flattened, helper, lean_kernel


def shrunk(plane: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each square of `factor` samples a side. The last row and column are repeated to fill theirs."""
    height, width = plane.shape
    small = np.empty((math.ceil(height / factor), math.ceil(width / factor)), plane.dtype)
    columns, squares = np.empty((2, small.shape[1] * factor), np.int32)
    _shrink(*flattened(plane), height, width, factor, columns, squares, small)
    return small


@lean_kernel
def _shrink(
    plane: np.ndarray,
    pitch: int,
    height: int,
    width: int,
    factor: int,
    columns: np.ndarray,
    squares: np.ndarray,
    small: np.ndarray,
) -> None:
    """Sums a square at every column, and keeps one in `factor`, since only those loops vectorise."""
    share = np.float32(1 / factor**2)
    for row in range(len(small)):
        for x in range(columns.size):
            columns[x] = squares[x] = 0
        for y in range(row * factor, (row + 1) * factor):
            samples = plane[min(y, height - 1) * pitch :]
            for x in range(width):
                columns[x] += samples[x]
        for x in range(width, columns.size):
            columns[x] = columns[width - 1]
        for offset in range(factor):
            shifted = columns[offset:]
            for x in range(shifted.size):
                squares[x] += shifted[x]
        for x in range(squares.size):
            squares[x] = np.int32(np.float32(squares[x]) * share + np.float32(0.5))
        for x in range(small.shape[1]):
            small[row, x] = squares[np.uint64(x * factor)]


def as_image(picture: Yuv) -> Image.Image:
    """The picture in Pillow's mode RGBX, which it can encode with no copy."""
    height, width = picture.y.shape
    pixels = np.empty((height, width), np.uint32)
    gain = np.array(gains(picture.matrix, picture.full_range), np.int32)
    _colour(picture.y, picture.u, picture.v, 0 if picture.full_range else 16, gain, pixels)
    return Image.frombuffer("RGBX", (width, height), pixels, "raw", "RGBX", 0, 1)


@lean_kernel
def _colour(y: np.ndarray, u: np.ndarray, v: np.ndarray, black: int, gain: np.ndarray, pixels: np.ndarray) -> None:
    i32 = np.int32
    luma_gain, v_red, u_blue, u_green, v_green = gain[0], gain[1], gain[2], gain[3], gain[4]
    for row in range(len(y)):
        for x in range(y.shape[1]):  # a row first holds its chroma, so that the next loop vectorises
            pixels[row, x] = u[row >> 1, x >> 1] << 8 | v[row >> 1, x >> 1]
        for x in range(y.shape[1]):
            cb, cr = i32((pixels[row, x] >> 8) - 128), i32((pixels[row, x] & 255) - 128)
            luma = i32((y[row, x] - black) * luma_gain + 32768)
            red, green, blue = i32(luma + cr * v_red), i32(luma + cb * u_green + cr * v_green), i32(luma + cb * u_blue)
            pixels[row, x] = _byte(red) | _byte(green) << 8 | _byte(blue) << 16


@helper
def _byte(value: np.int32) -> np.int32:
    """The level from 0 to 255 of a fixed-point value, which is 65536 times as large."""
    return min(max(np.int32(value >> 16), np.int32(0)), np.int32(255))
