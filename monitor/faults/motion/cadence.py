"""Tells the hitches that belong to the content, as in film, animation or a screen share, from those of a fault."""

import math
from collections import deque

_SHORT_SECONDS = 0.13
"""The longest that pulldown or drawn animation holds a picture."""
_SCENE_START_SECONDS = 1.5
"""Hitches that begin this soon after a cut came with the scene."""
_SERIES_SECONDS = 3.0
"""Hitches closer together than this are one series."""
_LASTING_COST = 0.25
"""A series that has lately lost so many seconds of motion goes on across a cut. A milder one ends at the cut."""
_ALIKE_SECONDS = 0.012
"""Intervals between hitches that differ by less are a steady cadence."""
_CONTENT_WEIGHT = 0.4
"""The weight of long holds in a series that came with its scene, and so probably belongs to the content."""
MAX_COST_SECONDS = 0.3
"""The most motion that one hold counts as losing, so that a single long pause is no stutter."""


class Cadence:
    """Follows one stream's hitches and cuts, and says how much motion each hitch loses."""

    def __init__(self) -> None:
        self._cut_at = -math.inf
        self._start = self._end = -math.inf
        """The start and end of the last hitch, in media seconds."""
        self._intervals: deque[float] = deque(maxlen=2)
        self._came_with_scene = False
        self._recent_cost = 0.0

    def cut(self, time: float) -> None:
        """Notes a change of scene."""
        self._cut_at = time
        if self._recent_cost < _LASTING_COST:
            self._end = -math.inf

    def lost(self, start: float, end: float, frame_seconds: float) -> float:
        """Seconds of motion lost by holding a picture from `start` to `end`. 0 if the hold belongs to the content."""
        held, interval, pause = end - start, start - self._start, start - self._end
        if pause > _SERIES_SECONDS:
            self._came_with_scene = end - self._cut_at < _SCENE_START_SECONDS
        steady = any(abs(interval - earlier) < _ALIKE_SECONDS for earlier in self._intervals)
        low_rate = pause < 1.5 * frame_seconds
        self._start, self._end = start, end
        self._intervals.append(interval)
        cost = held - frame_seconds if held < _SHORT_SECONDS else min(held, MAX_COST_SECONDS)
        if self._came_with_scene:
            cost *= 0 if held < _SHORT_SECONDS or low_rate else _CONTENT_WEIGHT
        elif steady and held < 2.5 * frame_seconds:
            cost = 0
        self._recent_cost = cost + self._recent_cost * math.exp(-interval / _SERIES_SECONDS)
        return cost
