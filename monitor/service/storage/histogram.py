"""How often each whole score was seen, as pairs of 16-bit score and count. Two that are joined make their sum."""

from collections.abc import Iterable

import numpy as np

WORD = np.dtype("<u2")
MAX_COUNT = np.iinfo(WORD).max


def pack(counts: Iterable[tuple[int, int]]) -> bytes:
    return np.array([(score, min(count, MAX_COUNT)) for score, count in counts], WORD).tobytes()


def unpack(histogram: bytes) -> np.ndarray:
    """The counts, with the score as their index."""
    pairs = np.frombuffer(histogram, WORD)
    return np.bincount(pairs[::2], pairs[1::2]).astype(int)


def compact(histogram: bytes) -> bytes:
    """With each score once."""
    return pack((score, count) for score, count in enumerate(unpack(histogram).tolist()) if count)


def percentile(histogram: bytes, percent: float) -> int | None:
    """The lowest score that so many percent are at or under."""
    running = unpack(histogram).cumsum()
    return int(running.searchsorted(running[-1] * percent / 100)) if histogram else None
