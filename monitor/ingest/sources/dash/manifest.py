"""An MPD as small checked records, with its periods placed on its timeline as the DASH-IF timing model says."""

import contextlib
from dataclasses import dataclass, replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.decode.cues.dash_events import period_cues
from monitor.ingest.sources.dash.adaptation_sets import PeriodTracks, Representation, tracks_of
from monitor.ingest.sources.dash.captions import DashCaptions, captions_in
from monitor.ingest.sources.dash.locations import Locations, checked_join
from monitor.ingest.sources.dash.xml_values import number, parse_xml, seconds
from monitor.ingest.sources.segmented.dates import unix_time
from monitor.media.captions import CaptionId
from monitor.media.cues import ListedCue

MAX_REPRESENTATIONS = 10_000
_RESOLVES_TO_NOTHING = "urn:mpeg:dash:resolve-to-zero:2013"


@dataclass(frozen=True, slots=True)
class Period:
    start: float
    duration: float | None
    tracks: PeriodTracks
    captions: dict[CaptionId, DashCaptions]
    sound_only: bool = False
    """The presentation has no video, and `tracks.video` holds its main sound."""

    @property
    def end(self) -> float | None:
        return None if self.duration is None else self.start + self.duration


@dataclass(frozen=True, slots=True)
class Manifest:
    url: str
    dynamic: bool
    periods: list[Period]
    """The periods that have video, or if none has, those that have sound. There is at least one."""
    started_at: float | None
    """The Unix time at which a live presentation's clock stood at zero."""
    published_at: float | None
    duration: float | None
    """The stated seconds of the whole presentation. While the manifest is updated, they are only those so far."""
    final_end: float | None
    """The second at which the presentation ends for good. None if more may come."""
    update_period: float | None
    """Seconds for which a live manifest stays valid. None if it is never updated."""
    window_seconds: float | None
    """For how long a live segment stays available."""
    buffer_seconds: float
    """The buffer with which each representation plays over a link of its stated bandwidth."""
    longest_segment: float
    """The stated limit on a segment's seconds, or 0."""
    suggested_delay: float
    time_sources: list[tuple[str, str]]
    """The scheme and the value of each UTCTiming."""
    location: str | None
    """The URL at which the manifest asks to be reloaded."""
    cues: tuple[ListedCue, ...] = ()


def malformed(error: ValueError) -> SourceError:
    return SourceError(f"the manifest is malformed: {error}")


def parse(body: bytes, url: str) -> Manifest:
    """Parses a DASH manifest that came from `url`. Raises SourceError if it is malformed."""
    try:
        root = parse_xml(body)
        if root.tag != "MPD":
            raise SourceError("the answer is not a DASH manifest")
        if sum(1 for _ in root.iter("Representation")) > MAX_REPRESENTATIONS:
            raise UnusableSourceError(f"the manifest is past the limit of {MAX_REPRESENTATIONS:,} representations")
        dynamic, duration = root.get("type") == "dynamic", seconds(root.get("mediaPresentationDuration"))
        update_period = seconds(root.get("minimumUpdatePeriod")) if dynamic else None
        is_final = update_period is None
        locations, location = Locations(url, (url,)).inside(root), (root.findtext("Location") or "").strip()
        spans = _spans(root, duration if is_final else None, dynamic)
        return Manifest(
            url=url,
            dynamic=dynamic,
            periods=_periods(spans, locations, dynamic),
            started_at=_started_at(root) if dynamic else None,
            published_at=_published_at(root),
            duration=duration,
            final_end=spans[-1].end if is_final else None,
            update_period=update_period,
            window_seconds=_hint(root, "timeShiftBufferDepth") or None,
            buffer_seconds=_hint(root, "minBufferTime"),
            longest_segment=_hint(root, "maxSegmentDuration"),
            suggested_delay=_hint(root, "suggestedPresentationDelay"),
            time_sources=[(each.get("schemeIdUri", ""), each.get("value", "")) for each in root.findall("UTCTiming")],
            location=locations.with_query(checked_join(url, location), "mpd") if location else None,
            cues=tuple(cue for span in spans for cue in period_cues(span.element, span.start)),
        )
    except ValueError as error:
        raise malformed(error) from None


def _hint(root: Element, name: str) -> float:
    """The seconds in an attribute without which the stream can still be played. 0 if it is missing or not valid."""
    with contextlib.suppress(ValueError):
        return seconds(root.get(name)) or 0.0
    return 0.0


def _started_at(root: Element) -> float | None:
    if not (stated := root.get("availabilityStartTime")):
        return None
    leap = root.find("LeapSecondInformation")
    if leap is None:
        return unix_time(stated)
    return unix_time(stated) - number(leap.get("availabilityStartLeapOffset"), least=-1000)


def _published_at(root: Element) -> float | None:
    with contextlib.suppress(ValueError):
        return unix_time(root.get("publishTime", ""))
    return None


class _PeriodSpan(NamedTuple):
    element: Element
    start: float
    end: float | None


def _spans(root: Element, total: float | None, dynamic: bool) -> list[_PeriodSpan]:
    """Places the periods. Each ends with its own duration or at the next one's start, whichever comes first."""
    stated: list[_PeriodSpan] = []
    previous_end: float | None = 0.0
    for element in root.findall("Period"):
        start, duration = seconds(element.get("start")), seconds(element.get("duration"))
        if duration == 0 or _RESOLVES_TO_NOTHING in element.attrib.values():
            continue
        if start is None and previous_end is None and dynamic:
            continue  # an early available period has no place on the timeline yet
        start = (previous_end or 0.0) if start is None else start
        previous_end = None if duration is None else start + duration
        stated.append(_PeriodSpan(element, start, previous_end))
    spans = []
    for span, limit in zip(stated, [*(each.start for each in stated[1:]), total], strict=False):
        is_cut = limit is not None and limit >= span.start and (span.end is None or limit < span.end)
        spans.append(span._replace(end=limit) if is_cut else span)
    return [span for span in spans if span.end != span.start]


def _period(span: _PeriodSpan, locations: Locations) -> Period:
    element, start, end = span
    duration = None if end is None else end - start
    return Period(start, duration, tracks_of(element, locations), captions_in(element, locations))


def _periods(spans: list[_PeriodSpan], locations: Locations, dynamic: bool) -> list[Period]:
    periods = [_period(span, locations.inside(span.element)) for span in spans]
    with_video = [period for period in periods if period.tracks.video]
    with_segments = [period for period in with_video if not all(each.is_empty for each in period.tracks.video)]
    if with_segments:
        return with_segments
    if with_video and dynamic:  # a packager that is starting has nothing to list yet
        return with_video
    if refusal := next((period.tracks.refusal for period in periods if period.tracks.refusal), None):
        raise UnusableSourceError(f"the manifest's video cannot be read: {refusal}")
    with_sound = [_led_by_sound(period, period.tracks.audio) for period in periods if period.tracks.audio]
    if with_sound and not with_video:
        return with_sound
    raise no_video(dynamic)


def _led_by_sound(period: Period, audio: Representation) -> Period:
    """The period with its main sound in the place of the video, which is what the player follows."""
    return replace(period, tracks=period.tracks._replace(video=[audio], preferred=[audio]), sound_only=True)


def no_video(dynamic: bool) -> SourceError:
    return (SourceError if dynamic else UnusableSourceError)("there is no video stream: the manifest offers none")
