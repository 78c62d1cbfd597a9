"""Describes a live rendition's newest segment, for the comparison with its manifest and its ladder's other rungs."""

from monitor.ingest.live_edge import Declaration, LiveEdge
from monitor.ingest.sources.segmented.bitrate import PeakBitrate
from monitor.ingest.sources.segmented.records import Segment


class EdgeMeter:
    def __init__(self) -> None:
        self._peak = PeakBitrate()
        self._declared: Declaration | None = None

    def after(self, segment: Segment, size: int, start: float | None, target_duration: float) -> LiveEdge:
        """The edge after a segment of `size` bytes, whose first timestamp is `start`."""
        listed = (segment.sequence + 1) * target_duration if segment.end is None else segment.end
        position = listed if start is None or segment.end is not None else start + segment.duration
        before, self._declared = self._declared, segment.declared
        if segment.declared != before:
            self._peak = PeakBitrate()
        buffer_seconds = segment.declared.buffer_seconds if segment.declared else None
        played_size = 0 if segment.excerpt else size  # an excerpt's share of the bytes is not known
        peak = self._peak.add(played_size, segment.duration, target_duration, buffer_seconds)
        declared = tuple(each for each in (segment.declared, before) if each)
        return LiveEdge(position, segment.discontinuities, listed, target_duration, peak, declared)
