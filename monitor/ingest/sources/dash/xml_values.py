"""XML that cannot expand, and the kinds of value in an MPD's attributes. A bad value raises ValueError."""

import math
import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from monitor.errors import UnusableSourceError
from monitor.ingest.settings import PLAYLIST_LINES
from monitor.ingest.sources.segmented.records import ByteRange

_DURATION = re.compile(
    r"P(?:{0}Y)?(?:{0}M)?(?:{0}W)?(?:{0}D)?(?:T(?:{0}H)?(?:{0}M)?(?:{0}S)?)?".format("([0-9.]{1,30})")
)
_UNIT_SECONDS = (365 * 86400, 30 * 86400, 7 * 86400, 86400, 3600, 60, 1)
_MAX_NUMBER = 2**64


def parse_xml(body: bytes) -> Element:
    """Parses XML, and drops the prefixes of its tags. A DOCTYPE is refused, so that no entity can expand."""
    builder, parser, elements = TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements
        if (elements := elements + 1) > PLAYLIST_LINES:
            raise UnusableSourceError(f"the manifest is past the limit of {PLAYLIST_LINES:,} elements")
        builder.start(tag.rpartition(":")[2], attributes)

    def refuse(*_: object) -> None:
        raise UnusableSourceError("the manifest has a DOCTYPE, which is refused: XML entities are never expanded")

    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, builder.data
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(body.lstrip(), True)
    except (expat.ExpatError, LookupError):
        raise ValueError("it is not well-formed XML") from None
    return builder.close()


def number(text: str | None, default: int = 0, least: int = 0) -> int:
    if text is None:
        return default
    if not re.fullmatch(r"\s*-?[0-9]{1,20}(\.0*)?\s*", text):
        raise ValueError("a number is not valid")
    if not least <= (value := int(text.partition(".")[0])) < _MAX_NUMBER:
        raise ValueError("a number is out of range")
    return value


def decimal(text: str | None) -> float:
    """An xs:double, which may be INF. It is 0 if it is missing."""
    try:
        value = float(text or 0)
    except ValueError:
        raise ValueError("a number is not valid") from None
    if not value > -math.inf:
        raise ValueError("a number is out of range")
    return value


def seconds(text: str | None) -> float | None:
    """The seconds in an xs:duration, such as PT1M30S."""
    if text is None:
        return None
    found = _DURATION.fullmatch(text.strip())
    if not found or any(each and (each == "." or each.count(".") > 1) for each in found.groups()):
        raise ValueError("a duration is not valid")
    return sum(float(count or 0) * unit for count, unit in zip(found.groups(), _UNIT_SECONDS, strict=True))


def byte_range(text: str | None) -> ByteRange | None:
    if text is None:
        return None
    first, _, last = text.partition("-")
    start = number(first)
    return start, number(last, least=start) - start + 1
