"""A period's text adaptation sets, and the CEA-608 and CEA-708 that its video announces (SCTE 214-1, 7.2)."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from monitor.ingest.sources.dash.adaptation_sets import Representation, first_representation
from monitor.ingest.sources.dash.locations import Locations
from monitor.media.captions import CaptionId, CaptionKind, rendition_name
from monitor.media.languages import language_tag

_CEA608, _CEA708 = "urn:scte:dash:cc:cea-608:2015", "urn:scte:dash:cc:cea-708:2015"
_KIND_BY_PREFIX: dict[str, CaptionKind] = {
    "wvtt": "webvtt",
    "text/vtt": "webvtt",
    "stpp": "ttml",
    "application/ttml": "ttml",
}
_SERVICE = re.compile(r"\s*(?:(?:CC)?([1-9][0-9]?)=)?(?:.*lang:)?([A-Za-z-]*)")
_MAX_VALUE = 2048


class DashCaptions(NamedTuple):
    id: CaptionId
    language: str | None
    representation: Representation | None
    """None for captions that travel in the video."""


def captions_in(period: Element, locations: Locations) -> dict[CaptionId, DashCaptions]:
    """A malformed text set is left out, so that the video still plays."""
    tracks: dict[CaptionId, DashCaptions] = {}
    uses: Counter[str] = Counter()
    for group in period.findall("AdaptationSet"):
        for accessibility in group.findall("Accessibility"):
            tracks |= {each.id: each for each in _in_video(accessibility)}
        if (element := group.find("Representation")) is None or not (kind := _text_kind(group, element)):
            continue
        language = language_tag(group.get("lang"))
        name = rendition_name(group.findtext("Label"), language)
        uses[name] += 1
        track = CaptionId(kind, name if uses[name] == 1 else f"{name} {uses[name]}")
        with contextlib.suppress(ValueError):
            tracks[track] = DashCaptions(track, language, first_representation(period, group, locations))
    return tracks


def _text_kind(group: Element, representation: Element) -> CaptionKind | None:
    for name in ("codecs", "mimeType"):
        stated = representation.get(name, group.get(name, "")).strip().lower()
        for prefix, kind in _KIND_BY_PREFIX.items():
            if stated.startswith(prefix):
                return kind
    return None


def _in_video(accessibility: Element) -> Iterator[DashCaptions]:
    """Reads values such as CC1=eng;CC3=spa, 1=lang:eng;2=lang:spa,war:1 and eng;spa."""
    scheme = accessibility.get("schemeIdUri")
    if scheme not in (_CEA608, _CEA708):
        return
    entries = [entry for entry in accessibility.get("value", "")[:_MAX_VALUE].split(";") if entry.strip()]
    step = 2 if scheme == _CEA608 and len(entries) == 2 else 1  # two languages have a field each
    for place, entry in enumerate(entries):
        if found := _SERVICE.match(entry):
            number = found[1] or 1 + step * place
            track = CaptionId("cea608", f"CC{number}") if scheme == _CEA608 else CaptionId("cea708", f"SERVICE{number}")
            yield DashCaptions(track, language_tag(found[2]), None)
