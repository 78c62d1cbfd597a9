"""Tells each cue of a playlist or a manifest once, with the segment in which it falls."""

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import accumulate

from monitor.ingest.decode.cues.dash_events import emsg_cues
from monitor.ingest.decode.packets import Item, VideoPacket
from monitor.ingest.sources.segmented.records import MediaPlaylist, Segment
from monitor.media.cues import Cue, DamagedCue, ListedCue


class ListedCues:
    """The place reached among a rendition's cues. The first segment gets all earlier ones: a break may be on."""

    def __init__(self) -> None:
        self._playlist: MediaPlaylist | None = None
        self._starts: dict[int, float] = {}
        """The second of the HLS playlist at which each segment starts, by its sequence."""
        self._untold: deque[ListedCue] = deque()
        self._told: set[Hashable] = set()

    def due_in(self, segment: Segment, playlist: MediaPlaylist, media_start: float) -> Iterator[Cue | DamagedCue]:
        """The untold cues up to the segment's end. `media_start` is the media time of its first picture."""
        if not playlist.cues:
            return
        if playlist is not self._playlist:
            self._reload(playlist)
        start = self._starts[segment.sequence] if segment.end is None else segment.end - segment.duration
        while self._untold and self._untold[0].time < start + segment.duration:
            identity, time, cue = self._untold.popleft()
            self._told.add(identity)
            yield replace(cue, time=media_start + time - start) if isinstance(cue, Cue) else cue

    def _reload(self, playlist: MediaPlaylist) -> None:
        self._playlist, segments = playlist, playlist.segments
        starts = accumulate((segment.duration for segment in segments), initial=0.0)
        self._starts = dict(zip((segment.sequence for segment in segments), starts, strict=False))
        self._told &= {each.identity for each in playlist.cues}
        untold = (each for each in _without_cancelled(playlist.cues) if each.identity not in self._told)
        self._untold = deque(sorted(untold, key=lambda each: each.time))


def _without_cancelled(listed: tuple[ListedCue, ...]) -> list[ListedCue]:
    """Leaves out each cue that is cancelled further down the list, and before its time."""
    kept: list[ListedCue] = []
    cancelled_at: dict[int | str | None, float] = {}
    for each in reversed(listed):
        if isinstance(each.cue, Cue):
            if each.cue.action == "cancel":
                cancelled_at[each.cue.event] = each.time
            elif each.cue.event in cancelled_at and cancelled_at[each.cue.event] <= each.time:
                continue
        kept.append(each)
    return kept[::-1]


def cues_in_mp4(data: bytes, items: list[Item]) -> list[Cue | DamagedCue]:
    """The cues in a segment's emsg boxes, in media time. `items` are its packets."""
    shown = (item for item in items if isinstance(item, VideoPacket) and not item.hidden)
    first = min(shown, key=lambda picture: picture.time, default=None)
    if first is None or (timestamp := first.stamp.source_time) is None:
        return []
    cues = emsg_cues(data, timestamp)
    return [replace(cue, time=first.time + cue.time - timestamp) if isinstance(cue, Cue) else cue for cue in cues]
