"""Tells the hitches that belong to the content, as in film, animation or a screen share, from those of a fault."""

import math
from collections import deque

_SHORT_SECONDS = 0.13
"""Pulldown and drawn animation hold a picture for no longer."""
_SCENE_START_SECONDS = 1.5
_RUN_SECONDS = 3.0
"""Hitches closer together than this are one run."""
_LASTING_COST = 0.25
"""A run that has cost so many seconds lately goes on across a cut. A milder one ends there."""
_ALIKE_SECONDS = 0.012
_CONTENT_DOUBT = 0.4
"""A run that came with its scene is more likely the content's, so its uneven holds count for only so much."""
MAX_COST_SECONDS = 0.3
"""One long pause is no stutter."""


class Cadence:
    def __init__(self) -> None:
        self._cut_at = -math.inf
        self._start = self._end = -math.inf
        """Of the last hitch."""
        self._intervals: deque[float] = deque(maxlen=2)
        self._came_with_scene = False
        self._recent_cost = 0.0

    def cut(self, time: float) -> None:
        self._cut_at = time
        if self._recent_cost < _LASTING_COST:
            self._end = -math.inf

    def lost(self, start: float, end: float, frame_seconds: float) -> float:
        """How many seconds of motion this hold costs, if it is not the content's own."""
        held, interval, pause = end - start, start - self._start, start - self._end
        if pause > _RUN_SECONDS:
            self._came_with_scene = end - self._cut_at < _SCENE_START_SECONDS
        steady = any(abs(interval - earlier) < _ALIKE_SECONDS for earlier in self._intervals)
        low_rate = pause < 1.5 * frame_seconds
        self._start, self._end = start, end
        self._intervals.append(interval)
        cost = held - frame_seconds if held < _SHORT_SECONDS else min(held, MAX_COST_SECONDS)
        if self._came_with_scene:
            cost *= 0 if held < _SHORT_SECONDS or low_rate else _CONTENT_DOUBT
        elif steady and held < 2.5 * frame_seconds:
            cost = 0
        self._recent_cost = cost + self._recent_cost * math.exp(-interval / _RUN_SECONDS)
        return cost
