"""Tells an origin that has lost its input, and serves old segments under new numbers."""

import zlib
from collections import deque

_MAX_REMEMBERED = 64


class Repeats:
    """Finds repeated segments by timestamps and bytes, not pictures: a looped programme whose clock runs on is healthy.

    So is an advert or a slate of several segments that is played again after a discontinuity.
    """

    def __init__(self) -> None:
        self._seen: deque[tuple[float | None, int]] = deque(maxlen=_MAX_REMEMBERED)
        self._repeating = False

    def is_repeat(self, data: bytes, start: float | None, discontinuity: bool, after_missed: bool = False) -> bool:
        """Whether a segment has been played already. `start` is its first timestamp, in seconds."""
        seen, this = self._seen, (start, zlib.crc32(data))
        if discontinuity and not (after_missed and self._repeating):  # reconnecting must not revive a loop
            repeat = bool(seen) and seen[-1] == this
            seen.clear()
        else:
            repeat = this in seen or (start is not None and bool(seen) and seen[-1][0] == start)
        if this not in seen:
            seen.append(this)
        self._repeating = repeat
        return repeat
