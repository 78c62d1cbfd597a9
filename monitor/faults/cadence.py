"""Tells the hitches that belong to the content, as in film, animation or a screen share, from those of a fault."""

import math
from collections import deque

_SHORT_SECONDS = 0.13
"""Pulldown and drawn animation hold a picture for no longer."""
_SCENE_START_SECONDS = 1.5
_RUN_SECONDS = 3.0
"""Hitches closer together than this are one run."""
_ALIKE_SECONDS = 0.012


class Cadence:
    def __init__(self) -> None:
        self.cut_at = -math.inf
        self._start = self._end = -math.inf
        """Of the last hitch."""
        self._intervals: deque[float] = deque(maxlen=2)
        self._came_with_scene = False

    def lost(self, start: float, end: float, frame_seconds: float) -> float:
        """How many seconds of motion this hold costs, if it is not the content's own."""
        held, interval, pause = end - start, start - self._start, start - self._end
        if pause > _RUN_SECONDS:
            self._came_with_scene = end - self.cut_at < _SCENE_START_SECONDS
        steady = any(abs(interval - earlier) < _ALIKE_SECONDS for earlier in self._intervals)
        low_rate = pause < _ALIKE_SECONDS and abs(held - interval) < 1.5 * frame_seconds
        self._start, self._end = start, end
        self._intervals.append(interval)
        if self._came_with_scene and (held < _SHORT_SECONDS or low_rate):
            return 0
        if steady and held < 2.5 * frame_seconds:
            return 0
        return held - frame_seconds if held < _SHORT_SECONDS else held
