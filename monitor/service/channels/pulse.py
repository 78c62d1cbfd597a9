"""Tells that a live stream's pictures have stopped, seconds before its worker declares a stall."""

from collections import deque

from monitor.pipeline.records import Reading

_SHORTEST_PAUSE_SECONDS = 1.9
"""Two readings in a row with no new picture. Readings come a second apart, give or take a little."""
_READINGS_KEPT, _READINGS_NEEDED = 60, 8
_LATE_WORKER_SECONDS = 1.0
_STARVED_SHARE = 0.5


class Pulse:
    """Measures pauses by the worker's own readings, so that a slow monitor is not taken for a dead stream.

    Video may come in bursts, so a pause counts only when it is over twice as long as the stream's usual ones.
    """

    def __init__(self) -> None:
        self.has_stopped = False
        self._pauses: deque[float] = deque(maxlen=_READINGS_KEPT)
        """Seconds of the pause before each of the last readings that had new pictures."""
        self._pause = 0.0
        self._paused_since: float | None = None
        self._frames: float | None = None

    def take(self, reading: Reading) -> None:
        frames, self._frames = self._frames, reading.figures.get("frames_decoded")
        is_overloaded = reading.behind >= _LATE_WORKER_SECONDS or reading.starved >= _STARVED_SHARE
        if reading.state != "live" or is_overloaded:
            self._end_pause()
        elif reading.fresh or frames != self._frames:
            self._pauses.append(self._pause)
            self._end_pause()
        elif reading.clip is None:  # a clip's parts come between the readings of each second
            if self._paused_since is None:
                self._paused_since = reading.at - 1
            self._pause = reading.at - self._paused_since
            self.has_stopped = self._pause >= _SHORTEST_PAUSE_SECONDS and self._is_unusual(reading)

    def _end_pause(self) -> None:
        self.has_stopped, self._pause, self._paused_since = False, 0.0, None

    def _is_unusual(self, reading: Reading) -> bool:
        if len(self._pauses) < _READINGS_NEEDED:
            return False
        usual = sorted(self._pauses)[-2]  # the longest may have been an outage
        return self._pause > 2 * max(usual, reading.edge.target_duration if reading.edge else 0.0)
