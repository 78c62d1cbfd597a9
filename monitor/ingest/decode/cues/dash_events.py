"""SCTE-35 as DASH events (SCTE 214): an MPD's EventStream, in binary or XML, and a segment's emsg boxes.

An event takes effect at its own presentation time. The splice time inside it is on the encoder's clock, and is unused.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

from monitor.ingest.decode.cues import scte35
from monitor.media.cues import Action, Cue, DamagedCue, ListedCue, stated_length

_SCHEME = "urn:scte:scte35:"
_TRUE = ("true", "1")
_MAX_NUMBER = 2**64
_MAX_BOXES = 1000
_EMSG_FIELDS = {0: struct.Struct(">IIII"), 1: struct.Struct(">IQII")}
"""By the box's version: its timescale, time, duration and id."""
_UNKNOWN_DURATION = 0xFFFFFFFF


def period_cues(period: Element, start: float) -> Iterator[ListedCue]:
    """The cues of a period that starts at this second of the presentation."""
    for stream in period.findall("EventStream"):
        if not stream.get("schemeIdUri", "").strip().lower().startswith(_SCHEME):
            continue
        for event in stream.findall("Event"):
            try:
                timescale = _number(stream, "timescale") or 1
                ticks = _number(event, "presentationTime") - _number(stream, "presentationTimeOffset")
                cues = _lasting(_event_cues(event), _number(event, "duration") / timescale)
            except ValueError:
                yield ListedCue((start, event.get("id"), event.get("presentationTime")), start, DamagedCue("manifest"))
            else:
                time = start + ticks / timescale
                yield from (ListedCue((time, cue), time, cue) for cue in cues)


def emsg_cues(segment: bytes, first_timestamp: float) -> Iterator[Cue | DamagedCue]:
    """The cues in an MP4 segment, timed in seconds on the clock of its pictures' timestamps."""
    at = 0
    for _ in range(_MAX_BOXES):
        size = int.from_bytes(segment[at : at + 4])
        if size < 8:
            return
        if segment[at + 4 : at + 8] == b"emsg" and _SCHEME.encode() in (box := segment[at + 8 : at + size]):
            try:
                yield from _emsg_cues(box, first_timestamp)
            except (ValueError, struct.error):
                yield DamagedCue("emsg")
        at += size


def _emsg_cues(box: bytes, first_timestamp: float) -> list[Cue]:
    version, body = box[0], box[4:]
    if (fields := _EMSG_FIELDS.get(version)) is None:
        raise ValueError("the emsg box is of an unknown version")
    if version == 0:
        scheme, _, rest = body.split(b"\0", 2)
        numbers, message = rest[: fields.size], rest[fields.size :]
    else:
        numbers = body[: fields.size]
        scheme, _, message = body[fields.size :].split(b"\0", 2)
    if not scheme.startswith(_SCHEME.encode()):
        return []
    timescale, ticks, duration, _ = fields.unpack(numbers)
    if not timescale:
        raise ValueError("the emsg box has no timescale")
    time = ticks / timescale + (first_timestamp if version == 0 else 0)
    seconds = 0 if duration == _UNKNOWN_DURATION else duration / timescale
    return [replace(cue, time=time) for cue in _lasting(scte35.parse_section(message).cues, seconds)]


def _lasting(cues: Sequence[Cue], event_seconds: float) -> list[Cue]:
    """Lets a cue that states no length last for as long as its event."""
    length = stated_length(event_seconds)
    return [cue if cue.duration else replace(cue, duration=length, auto_return=bool(length)) for cue in cues]


def _event_cues(event: Element) -> Sequence[Cue]:
    if (insert := event.find(".//SpliceInsert")) is not None:
        return [_splice_insert(insert)]
    if event.find(".//SpliceInfoSection") is not None:
        cues = map(_segmentation_cue, event.iter("SegmentationDescriptor"))
        return scte35.ends_first([cue for cue in cues if cue])
    text = event.findtext(".//Binary") or event.get("messageData") or event.text or ""
    return scte35.parse_section(scte35.decoded(text)).cues


def _splice_insert(insert: Element) -> Cue:
    action: Action = "start" if insert.get("outOfNetworkIndicator") in _TRUE else "end"
    if insert.get("spliceEventCancelIndicator") in _TRUE:
        action = "cancel"
    cue = Cue(action, scte35.SPLICE_INSERT, _number(insert, "spliceEventId"))
    if (length := insert.find("BreakDuration")) is None:
        return cue
    seconds = stated_length(_number(length, "duration") / scte35.TICKS)
    return replace(cue, duration=seconds, auto_return=length.get("autoReturn") in _TRUE)


def _segmentation_cue(descriptor: Element) -> Cue | None:
    event = _number(descriptor, "segmentationEventId")
    if descriptor.get("segmentationEventCancelIndicator") in _TRUE:
        return Cue("cancel", scte35.SEGMENTATION, event)
    # AWS MediaPackage writes the type on the SegmentationUpid inside the descriptor.
    type_id = max(_number(each, "segmentationTypeId") for each in descriptor.iter())
    return scte35.segmentation_cue(type_id, event, _number(descriptor, "segmentationDuration") / scte35.TICKS)


def _number(element: Element, name: str) -> int:
    """An attribute's whole number, or 0 if it is missing."""
    text = element.get(name, "0").strip().lower()
    value = int(text, 16 if text.startswith("0x") else 10)
    if not 0 <= value < _MAX_NUMBER:
        raise ValueError("a number is out of range")
    return value
