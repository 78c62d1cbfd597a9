"""A period's representations, with what each inherits filled in, and which of them a player would take."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple
from xml.etree.ElementTree import Element

from monitor.ingest.sources.dash.codecs import Decodable, decodable, family
from monitor.ingest.sources.dash.locations import Locations, is_supported_query
from monitor.ingest.sources.dash.xml_values import number
from monitor.ingest.sources.segmented.variants import MAX_BANDWIDTH
from monitor.media.languages import language_tag
from monitor.media.sound_tracks import SoundTrack

_ADDRESSING = ("SegmentTemplate", "SegmentList", "SegmentBase")
_ROLE_SCHEME = "urn:mpeg:dash:role:2011"
_SWITCHING_SCHEME = "urn:mpeg:dash:adaptation-set-switching:2016"
_HARMLESS_SCHEMES = (
    "urn:mpeg:mpegb:cicp:",
    "urn:dvb:dash:lowlatency:",
    "urn:mpeg:dash:period-con",
    _SWITCHING_SCHEME,
)
"""The beginnings of essential properties that ask nothing of a client which reads whole segments of one rendition."""
_FOR_THE_BLIND, _FOR_THE_HARD_OF_HEARING = "1", "2"  # DVB's audio purposes
_MAIN, _NO_ROLE, _OTHER_ROLE = 2, 1, 0


@dataclass(frozen=True, slots=True)
class Representation:
    id: str
    bandwidth: int
    width: int | None
    height: int | None
    codecs: tuple[str, ...]
    locations: Locations
    addressing: tuple[Element, ...]
    """The representation's SegmentTemplate, SegmentList or SegmentBase, and then those that it inherits from."""
    protection: str
    """The schemes of the representation's ContentProtection elements. Empty if it has no DRM."""

    def attribute(self, name: str) -> str | None:
        """An attribute of the representation's addressing."""
        return next((each.get(name) for each in self.addressing if name in each.attrib), None)

    def children(self, tag: str) -> list[Element]:
        """The elements of one kind in the representation's addressing."""
        return next((found for each in self.addressing if (found := each.findall(tag))), [])

    @property
    def is_empty(self) -> bool:
        """Whether the representation names no segment yet, as in a period that is only announced."""
        timelines = self.children("SegmentTimeline")
        if timelines and timelines[0].find("S") is None and not self.attribute("duration"):
            return True
        if self.attribute("media") or self.children("SegmentURL"):
            return False
        base = self.locations.bases[0]
        names_a_file = base != self.locations.manifest_url and not base.endswith("/")
        return not names_a_file or any(each.tag != "SegmentBase" for each in self.addressing)


class SoundSet(NamedTuple):
    """An adaptation set of sound, and the one of its representations that is read."""

    track: SoundTrack
    representation: Representation


class PeriodTracks(NamedTuple):
    """What a player would take from one period."""

    video: list[Representation]
    """The programme's ladder, in each codec that it is offered in."""
    preferred: list[Representation]
    """The part of `video` that a player starts with."""
    audio: Representation | None
    refusal: str | None
    """Why some video was left out as not supported."""
    sounds: tuple[SoundSet, ...] = ()
    """Every sound track, of which `audio` is the one that a player starts with."""


class _Preference(NamedTuple):
    """An adaptation set's rank. A player takes the set with the greatest."""

    decodable: Decodable
    role: int
    priority: int


class _Offer(NamedTuple):
    kind: str
    representation: Representation
    preference: _Preference
    set_id: str | None
    switches_to: frozenset[str]
    """The ids of the adaptation sets that form one ladder with this one."""
    unsupported: str | None
    group: Element
    """The adaptation set."""


def tracks_of(period: Element, locations: Locations) -> PeriodTracks:
    offers = list(_offers(period, locations))
    video = [each for each in offers if each.kind == "video" and not each.unsupported]
    audio = [each for each in offers if each.kind == "audio" and not each.unsupported]
    audio = [each for each in audio if not each.representation.protection]
    heard = max(audio, key=lambda each: each.preference, default=None)
    preferred = _most_preferred(video)
    return PeriodTracks(
        video=[each.representation for each in preferred + _in_other_codecs(video, preferred)],
        preferred=[each.representation for each in preferred],
        audio=heard.representation if heard else None,
        refusal=next((each.unsupported for each in offers if each.kind == "video" and each.unsupported), None),
        sounds=tuple(_sound_sets(audio)),
    )


def _sound_sets(audio: list[_Offer]) -> Iterator[SoundSet]:
    for group, offers in groupby(audio, key=lambda each: each.group):
        roles = {each.get("value") for each in (*group.findall("Role"), *group.findall("Accessibility"))}
        describes = "description" in roles or _has_purpose(group, _FOR_THE_BLIND)
        track = SoundTrack(None, language_tag(group.get("lang")), audio_description=describes)
        yield SoundSet(track, max(offers, key=lambda each: each.preference).representation)


def first_representation(period: Element, group: Element, period_locations: Locations) -> Representation:
    """The first representation of an adaptation set of text, which has no size and no ladder."""
    element = group.findall("Representation")[0]
    addressing = _addressing(element) + _addressing(group) + _addressing(period)
    return Representation(
        id=element.get("id", ""),
        bandwidth=min(number(element.get("bandwidth")), MAX_BANDWIDTH),
        width=None,
        height=None,
        codecs=(),
        locations=period_locations.inside(group).inside(element),
        addressing=tuple(each for each in addressing if each.tag in (addressing[0].tag, "SegmentBase")),
        protection=_protection(group) + _protection(element),
    )


def _most_preferred(offers: list[_Offer]) -> list[_Offer]:
    best = max((each.preference for each in offers), default=None)
    linked = frozenset().union(*{each.switches_to for each in offers if each.preference == best})
    return [each for each in offers if each.preference == best or each.set_id in linked]


def _in_other_codecs(offers: list[_Offer], preferred: list[_Offer]) -> list[_Offer]:
    """The video that players take which lack the preferred codecs. Another camera or a signer is left out."""
    covered = {family(each.representation.codecs) for each in preferred}
    by_codec: dict[str, list[_Offer]] = {}
    for each in offers:
        if (codec := family(each.representation.codecs)) not in covered and each.preference.role != _OTHER_ROLE:
            by_codec.setdefault(codec, []).append(each)
    return [each for group in by_codec.values() for each in _most_preferred(group)]


def _offers(period: Element, period_locations: Locations) -> Iterator[_Offer]:
    period_addressing, count = _addressing(period), 0
    for group in period.findall("AdaptationSet"):
        locations, protection = period_locations.inside(group), _protection(group)
        inherited = _addressing(group) + period_addressing
        role, priority = _role(group), number(group.get("selectionPriority"), 1)
        switches_to, unknown_property = _switches_to(group), _unknown_property(group)
        for element in group.findall("Representation"):
            given = {name: element.get(name, group.get(name)) for name in ("mimeType", "width", "height", "codecs")}
            kind = group.get("contentType") or (given["mimeType"] or "video" * bool(given["height"])).partition("/")[0]
            if kind not in ("video", "audio") or "dependencyId" in element.attrib:  # a layer cannot be decoded alone
                continue
            addressing = _addressing(element) + inherited
            representation = Representation(
                id=element.get("id", str(count)),
                bandwidth=min(number(element.get("bandwidth")), MAX_BANDWIDTH),
                width=min(number(given["width"]), 99_999) or None,
                height=min(number(given["height"]), 99_999) or None,
                codecs=tuple(filter(None, (given["codecs"] or "")[:200].lower().replace(" ", "").split(","))),
                locations=locations.inside(element),
                addressing=tuple(each for each in addressing if each.tag in (addressing[0].tag, "SegmentBase")),
                protection=protection + _protection(element),
            )
            count += 1
            is_trick_mode = element.get("codingDependency", group.get("codingDependency")) == "false" and (
                element.get("maxPlayoutRate", group.get("maxPlayoutRate", "1")) not in ("1", "1.0")
            )
            preference = _Preference(decodable(representation.codecs), _OTHER_ROLE if is_trick_mode else role, priority)
            unsupported = unknown_property or _unknown_property(element)
            if preference.decodable is Decodable.NO:
                unsupported = f"its codec, {_printable(representation.codecs[0])}, is not supported"
            yield _Offer(kind, representation, preference, group.get("id"), switches_to, unsupported, group)


def _role(group: Element) -> int:
    roles = {each.get("value") for each in group.findall("Role") if each.get("schemeIdUri") in (_ROLE_SCHEME, None)}
    purposes = {each.get("value") for each in group.findall("Accessibility")}
    if purposes & {"description", "sign", "enhanced-audio-intelligibility"} or _has_purpose(
        group, _FOR_THE_BLIND, _FOR_THE_HARD_OF_HEARING
    ):
        return _OTHER_ROLE
    return _MAIN if "main" in roles else _OTHER_ROLE if roles else _NO_ROLE


def _has_purpose(group: Element, *purposes: str) -> bool:
    return any(
        "AudioPurposeCS" in each.get("schemeIdUri", "") and each.get("value") in purposes
        for each in group.findall("Accessibility")
    )


def _switches_to(group: Element) -> frozenset[str]:
    links = (each for each in group.findall("SupplementalProperty") if each.get("schemeIdUri") == _SWITCHING_SCHEME)
    return frozenset(name.strip() for each in links for name in each.get("value", "").split(","))


def _unknown_property(element: Element) -> str | None:
    """Names an EssentialProperty that rules the element out. Trick modes and thumbnails are marked by one."""
    for descriptor in element.findall("EssentialProperty"):
        scheme = descriptor.get("schemeIdUri", "").strip().lower()
        is_query = scheme.startswith("urn:mpeg:dash:urlparam:") and is_supported_query(descriptor)
        if not is_query and not scheme.startswith(_HARMLESS_SCHEMES):
            return f"its essential property {_printable(scheme)} is not supported"
    return None


def _printable(name: str) -> str:
    return re.sub(r"[^\w:/.#-]", "?", name[:100])


def _addressing(element: Element) -> list[Element]:
    return [found for tag in _ADDRESSING if (found := element.find(tag)) is not None]


def _protection(element: Element) -> str:
    return "".join(f"{each.get('schemeIdUri', '')[:100]} " for each in element.findall("ContentProtection")[:10])
