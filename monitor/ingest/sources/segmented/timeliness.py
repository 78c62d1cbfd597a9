"""Measures how late a live rendition's segments are, and how much of their own length they take to arrive."""

from collections import deque
from statistics import median_low

from monitor.figures import FigureWriter
from monitor.ingest.sources.segmented.records import MediaPlaylist, Segment

_SEGMENTS_KEPT = 3
_MAX_LATENCY_SECONDS = 86_400


class Timeliness:
    """Writes the gauges `latency` and `delivery_share`, each from the last three segments."""

    def __init__(self, figures: FigureWriter) -> None:
        self._figures = figures
        self._shares: deque[float] = deque(maxlen=_SEGMENTS_KEPT)
        self._ages: deque[float] = deque(maxlen=_SEGMENTS_KEPT)

    def segment_arrived(self, segment: Segment, playlist: MediaPlaylist, download_seconds: float, now: float) -> None:
        """`now` is Unix time by this machine."""
        # A short segment is held to a usual one's length, since a request takes time whatever its size.
        self._shares.append(download_seconds / max(segment.duration, playlist.target_duration / 2))
        if len(self._shares) > 1:  # a player's buffer covers one slow segment
            self._figures.set("delivery_share", median_low(self._shares))
        if segment.programme_time is None:
            self._ages.clear()
        else:
            self._ages.append(now + playlist.clock_offset - segment.programme_time)
        # The least age leaves out the monitor's own wait between two reloads.
        latency = min(self._ages, default=None)
        is_plausible = latency is not None and 0 <= latency <= _MAX_LATENCY_SECONDS  # otherwise a clock is wrong
        self._figures.set("latency", latency if is_plausible else None)
