"""How often each whole score was seen, as pairs of 16-bit score and count. Two that are joined make their sum."""

import numpy as np
from numpy.typing import ArrayLike

WORD = np.dtype("<u2")
MAX_COUNT = np.iinfo(WORD).max


def of(scores: ArrayLike, counts: ArrayLike | None = None) -> bytes:
    return pack(np.bincount(np.rint(scores).astype(int).clip(min=0), counts))


def pack(counts: np.ndarray) -> bytes:
    """Packs an array of counts, indexed by whole score, for storage."""
    (seen,) = counts.nonzero()
    return np.column_stack((seen, counts[seen].clip(max=MAX_COUNT))).astype(WORD).tobytes()


def unpack(histogram: bytes) -> np.ndarray:
    pairs = np.frombuffer(histogram, WORD)
    return np.bincount(pairs[::2], pairs[1::2])


def percentile(histogram: bytes, percent: float) -> int | None:
    """The lowest score that so many percent are at or under."""
    running = unpack(histogram).cumsum()
    return int(running.searchsorted(running[-1] * percent / 100)) if histogram else None
