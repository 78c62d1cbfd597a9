"""When a representation's segments are, by its SegmentTimeline or their stated duration. Times are in ticks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from monitor.ingest.sources.dash.adaptation_sets import Representation
from monitor.ingest.sources.dash.xml_values import number


class EqualSegments(NamedTuple):
    """Consecutive segments of one duration."""

    time: int
    duration: int
    length: float
    """How many there are. Infinite if they go on to the end of the period."""
    place: int
    """How many segments the representation lists before these."""
    number: int
    """The first one's $Number$."""

    @property
    def end(self) -> float:
        return self.time + self.duration * self.length

    def first(self, count: float) -> "EqualSegments":
        return self if count >= self.length else self._replace(length=max(0, count))

    def without_first(self, count: float) -> "EqualSegments":
        if count <= 0:
            return self
        count = int(min(self.length, count))
        time = self.time + count * self.duration
        return EqualSegments(time, self.duration, self.length - count, self.place + count, self.number + count)


def stated_runs(representation: Representation, period_ticks: int) -> list[EqualSegments]:
    """All the segments that a SegmentTemplate or a SegmentList states, whether in its period or not."""
    listed = len(representation.children("SegmentURL"))
    last_number = number(stated) if (stated := representation.attribute("endNumber")) else math.inf
    runs = _endless_runs(representation, period_ticks if listed == 1 else 0)
    return [run.first(listed - run.place if listed else last_number + 1 - run.number) for run in runs]


def _endless_runs(representation: Representation, default_duration: int) -> Iterator[EqualSegments]:
    """The runs, before the end of a list or an endNumber is applied."""
    next_number = number(representation.attribute("startNumber"), 1)
    entries = [entry for each in representation.children("SegmentTimeline")[:1] for entry in each.findall("S")]
    if not entries:
        if not (duration := number(representation.attribute("duration"), default_duration)):
            raise ValueError("its segments have no duration")
        time = number(representation.attribute("presentationTimeOffset"))
        time += number(representation.attribute("eptDelta"), least=-(2**63))
        yield EqualSegments(time, duration, math.inf, 0, next_number)
        return
    time = place = 0
    for entry, following in zip(entries, [*entries[1:], None], strict=True):
        time, duration = number(entry.get("t"), time), number(entry.get("d", "0"), least=1)
        next_number = number(entry.get("n"), next_number)
        if (repeats := number(entry.get("r"), least=-(2**63))) >= 0:
            length = repeats + 1
        elif following is not None and "t" in following.attrib:
            length = max(1, -((time - number(following.get("t"))) // duration))
        else:
            yield EqualSegments(time, duration, math.inf, place, next_number)
            return
        yield EqualSegments(time, duration, length, place, next_number)
        time, place, next_number = time + duration * length, place + length, next_number + length
