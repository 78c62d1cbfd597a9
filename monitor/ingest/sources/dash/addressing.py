"""Works out a representation's segments from its SegmentTemplate, SegmentList or SegmentBase."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from monitor.errors import UnusableSourceError
from monitor.ingest.settings import PLAYLIST_LINES
from monitor.ingest.sources.dash.manifest import Period, Representation, checked_join
from monitor.ingest.sources.dash.segment_index import subsegments
from monitor.ingest.sources.dash.xml_values import byte_range, number
from monitor.ingest.sources.segmented.records import ByteRange, Segment

_IDENTIFIER = re.compile(r"\$(\w*)(?:%0?([0-9]{0,2})([diuxX]))?\$")
_MAX_TEMPLATE = 2048
_ROUNDING_SECONDS = 0.1  # a period is often longer than its video by a frame of sound


class EqualSegments(NamedTuple):
    """Consecutive segments of one duration. `time` and `duration` are in ticks of the timescale."""

    time: int
    duration: int
    length: int
    first: int
    """The number of segments before these in the period."""


class Addressing:
    """Lists the segments of one representation in one period. Its methods raise ValueError for a bad manifest."""

    def __init__(self, period: Period, representation: Representation, manifest_url: str, backup: int) -> None:
        self._period, self._representation, self._manifest_url = period, representation, manifest_url
        self._base = representation.base_urls[backup % len(representation.base_urls)]
        self._timescale = number(self._attribute("timescale"), 1, least=1)
        self._offset = number(self._attribute("presentationTimeOffset"))
        self._start_number = number(self._attribute("startNumber"), 1)
        self._template, self._listed = self._attribute("media"), self._children("SegmentURL")
        self._timeline = [entry for each in self._children("SegmentTimeline")[:1] for entry in each.findall("S")]

    @property
    def needs_clock(self) -> bool:
        """Whether only the clock can tell which segments of a live representation exist."""
        open_ended = not self._timeline or self._timeline[-1].get("r", "").strip().startswith("-")
        return bool(self._template) and open_ended

    @property
    def segment_seconds(self) -> float:
        duration = self._timeline[-1].get("d") if self._timeline else self._attribute("duration")
        return number(duration) / self._timescale

    def live(self, until: float | None, count: int) -> list[Segment]:
        """The newest `count` segments. With `until`, only those complete at that second of the presentation."""
        runs = list(self._runs(until))
        places = ((run, place) for run in reversed(runs) for place in reversed(range(run.length)))
        return self._segments([pair for _, pair in zip(range(count), places, strict=False)][::-1])

    def whole(self, fetch: Callable[[str, ByteRange], bytes], room: int) -> list[Segment]:
        """All the segments of a recording, at most `room` of them. `fetch` downloads a byte range of a file."""
        if not self._template and not self._listed:
            return self._indexed(fetch)
        runs = list(self._runs(None))
        if sum(run.length for run in runs) > room:
            raise UnusableSourceError(f"the manifest is past the limit of {PLAYLIST_LINES:,} segments")
        return self._segments([(run, place) for run in runs for place in range(run.length)])

    def _runs(self, until: float | None) -> Iterator[EqualSegments]:
        period, scale, zero = self._period, self._timescale, self._offset
        end = math.inf if period.duration is None else zero + period.duration * scale
        if self._timeline and until is None and (begins := number(self._timeline[0].get("t"))) >= end:
            end += begins - zero  # FFmpeg keeps its input's clock, and states no offset
        complete = math.inf if until is None else zero + (until - period.start) * scale
        last_number = self._attribute("endNumber")
        most = len(self._listed) or (number(last_number) - self._start_number + 1 if last_number else math.inf)
        first = 0
        for time, duration, length in self._stated_runs():
            slack = 0 if self._timeline else min(_ROUNDING_SECONDS * scale, duration / 2)
            begun = math.inf if end == math.inf else math.ceil((end - slack - time) / duration)
            ended = math.inf if complete >= end else (complete - time) // duration
            if (length := min(length, begun, ended, most - first)) == math.inf:
                raise ValueError("it does not tell how many segments there are")
            length = max(0, int(length))
            early = min(length, max(0, (zero - time) // duration))  # they end before the period starts
            yield EqualSegments(time + early * duration, duration, length - early, first + early)
            first += length

    def _stated_runs(self) -> Iterator[tuple[int, int, float]]:
        if not self._timeline:
            whole_period = round((self._period.duration or 0) * self._timescale) if len(self._listed) == 1 else 0
            if not (duration := number(self._attribute("duration"), whole_period)):
                raise ValueError("its segments have no duration")
            yield self._offset, duration, math.inf
        time = 0
        for entry, following in zip(self._timeline, [*self._timeline[1:], None], strict=False):
            time, duration = number(entry.get("t"), time), number(entry.get("d", "0"), least=1)
            if (repeats := number(entry.get("r"), least=-1)) < 0:
                if following is None or "t" not in following.attrib:
                    yield time, duration, math.inf
                    return
                repeats = max(0, -((time - number(following.get("t"))) // duration) - 1)
            yield time, duration, repeats + 1
            time += duration * (repeats + 1)

    def _segments(self, places: list[tuple[EqualSegments, int]]) -> list[Segment]:
        init, segments = self._init(), []
        for run, place in places:
            time, index = run.time + place * run.duration, run.first + place
            if self._listed:
                uri, part = self._listed[index].get("media", ""), byte_range(self._listed[index].get("mediaRange"))
            else:
                uri, part = self._filled(self._template or "", Number=self._start_number + index, Time=time), None
            start = (time - self._offset) / self._timescale
            segments.append(self._segment(uri, part, init, start, run.duration / self._timescale))
        return segments

    def _indexed(self, fetch: Callable[[str, ByteRange], bytes]) -> list[Segment]:
        """The segments of a single file, by its sidx index. Without a readable index, the file is one segment."""
        index = byte_range(self._attribute("indexRange"))
        parts = subsegments(fetch(self._base, index), index[0]) if index else []
        if not (index and parts):
            return [self._segment("", None, None, 0, self._period.duration or 0)]
        init, segments, start = self._init() or (self._base, (0, index[0] or parts[0][0][0])), [], 0.0
        for part, duration in parts:
            segments.append(self._segment("", part, init, start, duration))
            start += duration
        return segments

    def _segment(
        self, uri: str, part: ByteRange | None, init: tuple[str, ByteRange | None] | None, start: float, duration: float
    ) -> Segment:
        """Makes one Segment. `start` is counted from the start of the period."""
        begins = self._period.start + start
        return Segment(
            sequence=round(begins * 1000),
            base=self._manifest_url,
            uri=checked_join(self._base, uri),
            duration=duration,
            part=part,
            init=init,
            discontinuity=start < min(duration, 1) / 2,  # the period's first
            span=max(1, round(duration * 1000)),
            end=begins + duration,
        )

    def _init(self) -> tuple[str, ByteRange | None] | None:
        if template := self._attribute("initialization"):
            return checked_join(self._base, self._filled(template)), None
        for element in self._children("Initialization"):
            return checked_join(self._base, element.get("sourceURL", "")), byte_range(element.get("range"))
        return None

    def _filled(self, template: str, **numbers: int) -> str:
        numbers["Bandwidth"] = self._representation.bandwidth

        def value(found: re.Match[str]) -> str:
            name, width, form = found.groups()
            if name in numbers:
                return format(numbers[name], f"0{width or 1}{form if form in ('x', 'X') else 'd'}")
            if name not in ("", "RepresentationID"):
                raise ValueError("a template holds an identifier that is not known there")
            return self._representation.id[:_MAX_TEMPLATE] if name else "$"

        if len(template) > _MAX_TEMPLATE:
            raise ValueError("a template is too long")
        return _IDENTIFIER.sub(value, template)

    def _attribute(self, name: str) -> str | None:
        return next((each.get(name) for each in self._representation.addressing if name in each.attrib), None)

    def _children(self, tag: str) -> list[Element]:
        return next((found for each in self._representation.addressing if (found := each.findall(tag))), [])
