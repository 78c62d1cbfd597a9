"""Whether motion is even enough for unreferenced frames to be spared."""

from monitor.faults.observations import FrameSummary

_UNEVEN_FACTOR = 1.5
"""Motion is uneven if one picture's step is this many times the last one's, or as many times less."""
_UNEVEN_FACTOR_OF_NEIGHBOURS = 2.3
"""The factor that makes motion uneven between consecutive frames. It is wider, as no spared frame dilutes a hitch."""
_NOISE_STEP = 0.3
"""Levels that are added to each step, so that an encoder's noise in a still picture is not uneven."""
_UNEVEN_SHARE = 0.3
"""A picture is early or late if it is off by this share of a frame's time."""
_MAX_UNSEEN_SECONDS = 0.14
"""The slowest flashing that counts shows each level for this long, so it cannot hide in a shorter time."""


class Steadiness:
    def __init__(self) -> None:
        self._last: FrameSummary | None = None

    def is_steady(self, seen: FrameSummary) -> bool:
        """Call it for every decoded picture."""
        last, self._last = self._last, seen
        if last is None or seen.after_gap:
            return False
        frame_seconds = seen.end - seen.time
        unseen = seen.spared * frame_seconds
        if unseen > _MAX_UNSEEN_SECONDS or abs(seen.time - last.end - unseen) > _UNEVEN_SHARE * frame_seconds:
            return False
        if seen.redrawn or last.redrawn:
            return True
        factor = _UNEVEN_FACTOR if seen.spared or last.spared else _UNEVEN_FACTOR_OF_NEIGHBOURS
        # Slow motion adds up over spared frames, and the change from fast motion or noise hardly grows.
        least, most = sorted((1, (1 + seen.spared) / (1 + last.spared)))
        return least / factor < (seen.step + _NOISE_STEP) / (last.step + _NOISE_STEP) < most * factor
