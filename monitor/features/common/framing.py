"""Which part of a picture can be judged. Pictures are packed RGB."""

import numpy as np

_BLACK = 5
_FLAT = 1.5
_SAMPLES = 64


def _channels(rgb: np.ndarray) -> np.ndarray:
    return np.stack([rgb >> 16 & 255, rgb >> 8 & 255, rgb & 255])


def _brightness(rgb: np.ndarray) -> np.ndarray:
    return _channels(rgb).max(axis=0)


def blankness(rgb: np.ndarray) -> str | None:
    """Why there is nothing to judge in the picture, if that is so."""
    channels = _channels(rgb[:: max(1, rgb.shape[0] // _SAMPLES), :: max(1, rgb.shape[1] // _SAMPLES)])
    if channels.std(axis=(1, 2), dtype=np.float32).max() >= _FLAT:
        return None
    return "the picture is black" if channels.mean() < 4 * _BLACK else "the picture is flat"


def inside_black_bars(rgb: np.ndarray) -> tuple[slice, slice]:
    rows = _inside_bars(rgb)
    return rows, _inside_bars(rgb[rows].T)


def _inside_bars(lines: np.ndarray) -> slice:
    """Bars are black, come in pairs and end in a straight edge. A night sky or a dark stage does not."""
    count, whole = len(lines), slice(0, len(lines))
    sampled = lines[:, :: max(1, lines.shape[1] // _SAMPLES)]
    if _brightness(sampled[[0, -1]]).mean() > _BLACK:
        return whole
    brightness = _brightness(sampled)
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
