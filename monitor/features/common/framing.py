"""Finds blank pictures and black bars, which are not scored. Pixels are 0x00RRGGBB."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

_BLACK = 5
_FLAT = 1.5
_SAMPLES = 64


class Plane(Protocol):
    """A 2-D array of samples, or an object that converts only those that are read from it.

    Its index is two slices, or two 2-D arrays of rows and columns.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __getitem__(self, index: Any, /) -> np.ndarray: ...


class RgbPicture(Protocol):
    """An array of 0x00RRGGBB pixels, or an object that converts only the pixels that are sliced from it."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __getitem__(self, index: tuple[slice, slice], /) -> np.ndarray: ...


def _every(size: int) -> int:
    return max(1, size // _SAMPLES)


def _channels(rgb: np.ndarray) -> np.ndarray:
    return np.stack([rgb >> 16 & 255, rgb >> 8 & 255, rgb & 255])


def _brightness(rgb: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(np.maximum(rgb >> 16 & 255, rgb >> 8 & 255), rgb & 255))


def blankness(rgb: RgbPicture) -> str | None:
    """The reason why a black or flat picture cannot be scored. None for any other picture."""
    channels = _channels(rgb[:: _every(rgb.shape[0]), :: _every(rgb.shape[1])])
    if channels.std(axis=(1, 2), dtype=np.float32).max() >= _FLAT:
        return None
    return "the picture is black" if channels.mean() < 4 * _BLACK else "the picture is flat"


def inside_black_bars(rgb: RgbPicture) -> tuple[slice, slice]:
    height, width = rgb.shape
    rows = _inside_bars(height, lambda lines: rgb[lines, :: _every(width)])
    some_rows = slice(rows.start, rows.stop, _every(rows.stop - rows.start))
    return rows, _inside_bars(width, lambda lines: rgb[some_rows, lines].T)


def _inside_bars(count: int, samples_of: Callable[[slice], np.ndarray]) -> slice:
    """The lines between a pair of black bars, or all `count` lines. Unlike a night sky, a bar has a straight edge."""
    whole, first_and_last = slice(0, count), slice(0, count, max(count - 1, 1))
    if _brightness(samples_of(first_and_last)).mean() > _BLACK:
        return whole
    brightness = _brightness(samples_of(whole))
    lit = np.flatnonzero(brightness.mean(axis=1) > _BLACK)
    if len(lit) < max(count // 4, 3):
        return whole
    first, last = int(lit[0]), int(lit[-1])
    # One edge is enough, since the picture may be dark along the other.
    edges = [
        bar
        for bar, inside, outside in ((first, first + 2, first - 3), (count - 1 - last, last - 2, last + 3))
        if bar >= 3 and (brightness[inside] > 2 * _BLACK + brightness[outside]).mean() > 0.5
    ]
    if not edges or min(edges) > min(first, count - 1 - last) + 4:
        return whole
    return slice(min(first, min(edges) + 4), max(last + 1, count - min(edges) - 4))
