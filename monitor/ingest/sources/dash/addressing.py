"""Works out a representation's segments from its SegmentTemplate, SegmentList or SegmentBase."""

import math
import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from monitor.errors import UnusableSourceError
from monitor.ingest.settings import PLAYLIST_LINES
from monitor.ingest.sources.dash.adaptation_sets import Representation
from monitor.ingest.sources.dash.locations import checked_join
from monitor.ingest.sources.dash.manifest import Manifest, Period
from monitor.ingest.sources.dash.rungs import declaration_of
from monitor.ingest.sources.dash.segment_index import Subsegment, sidx_subsegments
from monitor.ingest.sources.dash.timeline import EqualSegments, stated_runs
from monitor.ingest.sources.dash.webm_cues import CUES_ID, webm_subsegments
from monitor.ingest.sources.dash.xml_values import byte_range, decimal, number
from monitor.ingest.sources.segmented.records import ByteRange, Segment, SegmentExcerpt

ROUNDING_SECONDS = 0.1
"""A period's edge this near to a segment's edge is taken to be on it. Periods are often a frame of sound too long."""
_IDENTIFIER = re.compile(r"\$(\w*)(?:%0?([0-9]{0,2})([diuxX]))?\$")
_MAX_TEMPLATE = 2048
_INDEX_TIMESCALE = 1_000_000
_WEBM_HEADER_BYTES = 64 * 1024

FetchIndex = Callable[[str, ByteRange | None], bytes]
"""Downloads a file, or a byte range of it."""


class Listing(NamedTuple):
    segments: list[Segment]
    upcoming_seconds: float | None
    """The duration of the first segment that is stated, but not complete yet. None if there is none."""


class Addressing:
    """Lists the segments of one representation in one period. Raises ValueError for a bad manifest."""

    def __init__(
        self, manifest: Manifest, period: Period, representation: Representation, backup: int, fetch: FetchIndex
    ) -> None:
        self._manifest, self._period, self._representation = manifest, period, representation
        self._locations = representation.locations
        self._base = self._locations.bases[backup % len(self._locations.bases)]
        self._template, self._listed = representation.attribute("media"), representation.children("SegmentURL")
        self._init = self._stated_init()
        self._parts: list[Subsegment] = []
        """A single file's segments, if it has an index."""
        self._timescale = number(representation.attribute("timescale"), 1, least=1)
        self._zero = number(representation.attribute("presentationTimeOffset"))
        """The tick at which the period starts."""
        if representation.is_empty:
            runs = []
        elif self._template or self._listed:
            runs = stated_runs(representation, round((period.duration or 0) * self._timescale))
        else:
            self._zero, self._timescale = self._zero * _INDEX_TIMESCALE // self._timescale, _INDEX_TIMESCALE
            runs = self._indexed_runs(fetch)
        self.needs_clock = bool(runs) and runs[-1].length == math.inf
        """Only the clock can tell which segments of a live representation exist."""
        length = math.inf if period.duration is None else period.duration * self._timescale
        self._end = self._zero + length
        """The tick at which the period ends."""
        if runs and not manifest.dynamic and not self._zero and self._lacks_offset(runs, length):
            self._end += runs[0].time
            if self._parts:  # a timeline that begins late may be the last window of a live one, but a file is whole
                self._zero = runs[0].time
        self._runs = [inside for run in runs if (inside := self._inside_period(run)).length]

    @property
    def segment_seconds(self) -> float:
        return self._runs[-1].duration / self._timescale if self._runs else 0.0

    @property
    def span(self) -> tuple[float, float] | None:
        """The seconds of the presentation at which the stated segments begin and end. None if there are none."""
        if not self._runs:
            return None
        zero = self._period.start - self._zero / self._timescale
        return zero + self._runs[0].time / self._timescale, zero + self._runs[-1].end / self._timescale

    @property
    def lateness(self) -> float:
        """Seconds after its end at which a segment is available. One that may be asked for early is not whole yet."""
        stated = decimal(self._representation.attribute("availabilityTimeOffset"))
        return max(0.0, -stated - self._locations.availability_offset)

    def newest(self, until: float, count: int) -> Listing:
        """The newest `count` of the segments that are complete at that second of the presentation."""
        complete = self._zero + (until - self._period.start) * self._timescale
        runs = self._runs
        if complete < math.inf:
            runs = [run.first((complete - run.time) // run.duration) for run in runs]
        _check_countable(runs)
        places = ((run, step) for run in reversed(runs) for step in reversed(range(int(run.length))))
        segments = [self._segment(run, step) for run, step in islice(places, count)][::-1]
        upcoming = (run.duration for run, stated in zip(runs, self._runs, strict=True) if run.length < stated.length)
        return Listing(segments, next((duration / self._timescale for duration in upcoming), None))

    def whole(self, room: int, since: float = -math.inf) -> list[Segment]:
        """All the segments that end after the presentation's second `since`. There may be at most `room` of them."""
        expired = max(self._zero + (since - self._period.start) * self._timescale, -(2.0**64))
        runs = [run.without_first((expired - run.time) // run.duration) for run in self._runs]
        _check_countable(runs)
        if sum(run.length for run in runs) > room:
            raise UnusableSourceError(f"the manifest is past the limit of {PLAYLIST_LINES:,} segments")
        return [self._segment(run, step) for run in runs for step in range(int(run.length))]

    def _indexed_runs(self, fetch: FetchIndex) -> list[EqualSegments]:
        """The segments of a single file, by its index. Without one, the file is one segment."""
        file = self._url("")
        if index := byte_range(self._representation.attribute("indexRange")):
            data = fetch(file, index)
            if data.startswith(CUES_ID):
                header = self._init or (file, (0, min(index[0], _WEBM_HEADER_BYTES)))
                self._parts = webm_subsegments(fetch(*header), data, index[0])
            else:
                self._parts = sidx_subsegments(data, index[0])
        elif elements := self._representation.children("RepresentationIndex"):
            index = byte_range(elements[0].get("range"))
            if index and not elements[0].get("sourceURL"):
                self._parts = sidx_subsegments(fetch(file, index), index[0])
        if not (index and self._parts):
            self._init = None
            return [EqualSegments(self._zero, max(1, round((self._period.duration or 0) * _INDEX_TIMESCALE)), 1, 0, 0)]
        first_byte = self._parts[0].part[0]
        self._init = self._init or (file, (0, min(index[0] or first_byte, first_byte)))
        return [
            EqualSegments(round(start * _INDEX_TIMESCALE), max(1, round(duration * _INDEX_TIMESCALE)), 1, place, 0)
            for place, (_, start, duration) in enumerate(self._parts)
        ]

    def _lacks_offset(self, runs: list[EqualSegments], period_ticks: float) -> bool:
        """Whether the media keeps its input's clock with no presentationTimeOffset, as FFmpeg writes it."""
        begins, slack = runs[0].time, 2 * ROUNDING_SECONDS * self._timescale
        return begins >= period_ticks or (begins > 0 and abs(runs[-1].end - begins - period_ticks) < slack)

    def _inside_period(self, run: EqualSegments) -> EqualSegments:
        slack = self._slack(run.duration)
        if self._end < math.inf:
            run = run.first(math.ceil((self._end - slack - run.time) / run.duration))
        return run.without_first((self._zero - run.time + int(slack)) // run.duration)

    def _slack(self, duration: int) -> float:
        return min(ROUNDING_SECONDS * self._timescale, duration / 2)

    def _segment(self, run: EqualSegments, step: int) -> Segment:
        time, place, scale = run.time + step * run.duration, run.place + step, self._timescale
        if self._listed:
            uri, part = self._listed[place].get("media", ""), byte_range(self._listed[place].get("mediaRange"))
        elif self._template:
            uri, part = self._filled(self._template, Number=run.number + step, Time=time), None
        else:
            uri, part = "", self._parts[place].part if self._parts else None
        # A segment that reaches over an edge of its period is played only up to that edge.
        slack, stated_end = self._slack(run.duration), time + run.duration
        first = self._zero if time < self._zero - slack else time
        last = self._end if stated_end > self._end + slack else stated_end
        begins, duration = self._period.start + (first - self._zero) / scale, (last - first) / scale
        excerpt = None
        if not (self._listed or self._template or self._parts):
            excerpt = SegmentExcerpt(first / scale, duration, None) if self._period.duration else None
        elif (first, last) != (time, stated_end):
            excerpt = SegmentExcerpt(first / scale, duration, time / scale)
        return Segment(
            sequence=round(begins * 1000),
            base=self._manifest.url,
            uri=self._url(uri),
            duration=duration,
            part=part,
            init=self._init,
            discontinuity=(first - self._zero) / scale < min(duration, 1) / 2,  # the period's first
            span=max(1, round(duration * 1000)),
            end=begins + duration,
            excerpt=excerpt,
            timestamp_offset=self._period.start - self._zero / scale,
            declared=declaration_of(self._representation, self._manifest),
        )

    def _stated_init(self) -> tuple[str, ByteRange | None] | None:
        if template := self._representation.attribute("initialization"):
            return self._url(self._filled(template), "init"), None
        for element in self._representation.children("Initialization"):
            return self._url(element.get("sourceURL", ""), "init"), byte_range(element.get("range"))
        return None

    def _url(self, reference: str, request: str = "segment") -> str:
        return self._locations.with_query(checked_join(self._base, reference), "segment", request)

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


def _check_countable(runs: list[EqualSegments]) -> None:
    if any(run.length == math.inf for run in runs):
        raise ValueError("it does not tell how many segments there are")
