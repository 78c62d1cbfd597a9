"""An MPD as small checked records, with what each representation inherits filled in."""

from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.network.urls import join
from monitor.ingest.sources.dash.xml_values import number, parse_xml, seconds
from monitor.ingest.sources.segmented.dates import unix_time
from monitor.ingest.sources.segmented.variants import MAX_BANDWIDTH, Variant, ladder_of

MAX_REPRESENTATIONS = 10_000
_MAX_BASE_URLS = 4
_MAX_URL = 8192
_ADDRESSING = ("SegmentTemplate", "SegmentList", "SegmentBase")


@dataclass(frozen=True, slots=True)
class Representation:
    id: str
    bandwidth: int
    width: int | None
    height: int | None
    codecs: tuple[str, ...]
    base_urls: tuple[str, ...]
    """The representation's base URL, and then those of its backups."""
    addressing: tuple[Element, ...]
    """The representation's SegmentTemplate, SegmentList or SegmentBase, and then those that it inherits from."""
    protection: str
    """The schemes of the representation's ContentProtection elements. Empty if it has no DRM."""


@dataclass(frozen=True, slots=True)
class Period:
    start: float
    duration: float | None
    video: list[Representation]
    audio: Representation | None


@dataclass(frozen=True, slots=True)
class Manifest:
    url: str
    dynamic: bool
    periods: list[Period]
    """The periods that have video. There is at least one."""
    started_at: float | None
    """The Unix time at which a live presentation's clock stood at zero."""
    duration: float | None
    suggested_delay: float
    time_sources: list[tuple[str, str]]
    """The scheme and the value of each UTCTiming."""
    location: str | None
    """The URL at which the manifest asks to be reloaded."""

    def variants(self) -> list[Variant]:
        """The variants of the longest period, which is the programme and no advert.

        A running period counts as longest.
        """
        period = max(self.periods, key=lambda each: (each.duration is None, each.duration or 0))
        audio = (period.audio.id,) if period.audio else ()
        return ladder_of(
            Variant((each.id,), each.bandwidth, each.width, each.height, each.codecs, audio) for each in period.video
        )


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
        started, location = root.get("availabilityStartTime"), (root.findtext("Location") or "").strip()
        return Manifest(
            url=url,
            dynamic=dynamic,
            periods=_periods(root, _base_urls(root, (url,)), duration, dynamic),
            started_at=unix_time(started) if dynamic and started else None,
            duration=duration,
            suggested_delay=seconds(root.get("suggestedPresentationDelay")) or 0.0,
            time_sources=[(each.get("schemeIdUri", ""), each.get("value", "")) for each in root.findall("UTCTiming")],
            location=checked_join(url, location) if location else None,
        )
    except ValueError as error:
        raise malformed(error) from None


def _periods(root: Element, bases: tuple[str, ...], total: float | None, dynamic: bool) -> list[Period]:
    elements = root.findall("Period")
    starts = [seconds(element.get("start")) for element in elements]
    periods = []
    end: float | None = 0.0
    for element, start, next_start in zip(elements, starts, [*starts[1:], total], strict=False):
        if start is None and end is None and dynamic:
            break  # it is only announced
        start = (end or 0.0) if start is None else start
        duration = seconds(element.get("duration"))
        if next_start is not None and next_start >= start and (duration is None or next_start - start < duration):
            duration = next_start - start
        end = None if duration is None else start + duration
        video, audio = _representations(element, _base_urls(element, bases))
        if video:
            periods.append(Period(start, duration, video, audio))
    if not periods:
        # A packager that is starting may have nothing to list yet.
        raise (SourceError if dynamic else UnusableSourceError)("there is no video stream: the manifest offers none")
    return periods


class _Representations(NamedTuple):
    """All the video representations of a period, and the audio that a player would choose."""

    video: list[Representation]
    audio: Representation | None


def _representations(period: Element, bases: tuple[str, ...]) -> _Representations:
    video: list[Representation] = []
    audio: list[tuple[bool, Representation]] = []
    period_addressing = _addressing(period)
    for group in period.findall("AdaptationSet"):
        if any("trickmode" in each.get("schemeIdUri", "") for each in group.findall("EssentialProperty")):
            continue
        main = any(role.get("value") == "main" for role in group.findall("Role"))
        group_bases, protection = _base_urls(group, bases), _protection(group)
        inherited = _addressing(group) + period_addressing
        for element in group.findall("Representation"):
            given = {name: element.get(name, group.get(name)) for name in ("mimeType", "width", "height", "codecs")}
            kind = group.get("contentType") or (given["mimeType"] or "video" * bool(given["height"])).partition("/")[0]
            if kind not in ("video", "audio"):
                continue
            addressing = _addressing(element) + inherited
            representation = Representation(
                id=element.get("id", str(len(video) + len(audio))),
                bandwidth=min(number(element.get("bandwidth")), MAX_BANDWIDTH),
                width=min(number(given["width"]), 99_999) or None,
                height=min(number(given["height"]), 99_999) or None,
                codecs=tuple(filter(None, (given["codecs"] or "")[:200].lower().replace(" ", "").split(","))),
                base_urls=_base_urls(element, group_bases),
                addressing=tuple(each for each in addressing if each.tag in (addressing[0].tag, "SegmentBase")),
                protection=protection + _protection(element),
            )
            if kind == "video":
                video.append(representation)
            elif not representation.protection:
                audio.append((main, representation))
    return _Representations(video, max(audio, key=lambda each: each[0])[1] if audio else None)


def _addressing(element: Element) -> list[Element]:
    return [found for tag in _ADDRESSING if (found := element.find(tag)) is not None]


def _protection(element: Element) -> str:
    return "".join(f"{each.get('schemeIdUri', '')[:100]} " for each in element.findall("ContentProtection")[:10])


def _base_urls(element: Element, bases: tuple[str, ...]) -> tuple[str, ...]:
    own = [(each.text or "").strip() for each in element.findall("BaseURL")[:_MAX_BASE_URLS]]
    joined = dict.fromkeys(checked_join(base, each) for base in bases for each in own)
    return tuple(joined)[:_MAX_BASE_URLS] or bases


def checked_join(base: str, reference: str) -> str:
    """Resolves a reference against a base URL. The error for a bad one quotes no part of it, which may be secret."""
    try:
        if len(url := join(base, reference)) <= _MAX_URL:
            return url
    except ValueError:
        pass
    raise ValueError("a URL is not valid")
