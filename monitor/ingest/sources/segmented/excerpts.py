"""Plays only the part of a segment that lies within its DASH period."""

from monitor.ingest.decode.packets import TICKS, AudioPacket, Item, VideoPacket
from monitor.ingest.sources.segmented.records import SegmentExcerpt


class Trimmer:
    """Cuts segments down to their excerpts, and closes the holes that this would leave in media time."""

    def __init__(self) -> None:
        self.seconds = 0.0
        """The media time that has been cut out so far."""

    def trim(self, items: list[Item], excerpt: SegmentExcerpt | None) -> list[Item]:
        """Takes each segment's packets in turn. A picture outside the excerpt stays, hidden, if others need it."""
        pictures = [item for item in items if isinstance(item, VideoPacket)]
        if excerpt is None or not pictures:
            return self._moved_back(items)
        first = min(pictures, key=lambda picture: picture.time)
        start = first.time + excerpt.lead(first.stamp.source_time)
        end = start + excerpt.duration
        shown = [each for each in pictures if start <= each.time + each.step / 2 < end]
        shown = shown or [min(pictures, key=lambda picture: abs(picture.time - start))]
        earliest, latest = min(each.time for each in shown), max(each.time for each in shown)
        cut_at_start = earliest - first.time
        cut_at_end = max(each.time for each in pictures) - latest
        needed = {id(each) for each in _needed_for(shown, pictures, earliest)}
        kept = [
            item
            for item in items
            if id(item) in needed or not (isinstance(item, VideoPacket) or _is_sound_outside(item, start, end))
        ]
        shown[0].jumped = first.jumped or pictures[0].jumped
        for item in kept:
            if isinstance(item, VideoPacket) and not earliest <= item.time <= latest:
                item.hidden, item.jumped, item.packet.pts = True, False, None
                item.stamp.time = min(max(item.time, earliest), latest)
        self.seconds += cut_at_start
        kept = self._moved_back(kept)
        self.seconds += cut_at_end
        return kept

    def _moved_back(self, items: list[Item]) -> list[Item]:
        for item in items if self.seconds else ():
            if isinstance(item, VideoPacket | AudioPacket) and item.time is not None:
                item.stamp.time = item.time - self.seconds
                if isinstance(item, VideoPacket) and item.packet.pts is not None:
                    item.packet.pts = round(item.time * TICKS)
        return items


def sound_within(packets: list[AudioPacket], excerpt: SegmentExcerpt | None) -> list[AudioPacket]:
    """The packets of a separate audio segment that belong to its excerpt."""
    if excerpt is None or not packets or (first := packets[0].stamp.source_time) is None:
        return packets
    start = first + excerpt.lead(first)
    return [each for each in packets if start <= (each.stamp.source_time or first) < start + excerpt.duration]


def _needed_for(shown: list[VideoPacket], pictures: list[VideoPacket], earliest: float) -> list[VideoPacket]:
    """The pictures from the last keyframe before the shown ones to the last of those, in decoding order."""
    keyframes = [place for place, each in enumerate(pictures) if each.keyframe and each.time <= earliest]
    begin = keyframes[-1] if keyframes else 0
    end = next(place for place, each in enumerate(pictures) if each is shown[-1])
    # An open GOP's leading pictures refer to the GOP before, which is left out.
    return [each for each in pictures[begin : end + 1] if each.time >= min(pictures[begin].time, earliest)]


def _is_sound_outside(item: Item, start: float, end: float) -> bool:
    return isinstance(item, AudioPacket) and item.time is not None and not start <= item.time < end
