"""SCTE-35's binary splice_info_section, as far as it tells of advert breaks. Bad input raises ValueError."""

import base64
from collections.abc import Iterator
from typing import NamedTuple

from monitor.ingest.decode.formats.mpegts import has_valid_crc
from monitor.media.cues import Action, Cue, stated_length

TABLE_ID = 0xFC
TICKS = 90_000
SPLICE_INSERT, SEGMENTATION = "splice_insert", "segmentation"
WHOLE_BREAK, ADVERTS = "break", ("provider_advert", "distributor_advert")

_FAMILIES = {
    0x22: WHOLE_BREAK,
    0x30: ADVERTS[0],
    0x32: ADVERTS[1],
    0x34: "provider_opportunity",
    0x36: "distributor_opportunity",
    0x44: "provider_block",
    0x46: "distributor_block",
}
"""By the segmentation_type_id of its start. Its end's is one more. Programmes, chapters and overlays are no breaks."""
_INSERT_COMMAND, _TIME_SIGNAL_COMMAND = 5, 6
_SEGMENTATION_TAG = 2
_UNSTATED_LENGTH = 0xFFF
_CRC_BYTES = 4
_33_BITS = 2**33 - 1


class Splice(NamedTuple):
    """What one section says. A heartbeat has no cues."""

    cues: tuple[Cue, ...] = ()
    pts: float | None = None
    """The splice time in seconds, with pts_adjustment added. None if the cues take effect at once."""


class _Fields:
    """Reads fields of whole bytes in turn."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        if size > self.left:
            raise ValueError("the cue is cut short")
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))


def section_length(head: bytes) -> int:
    """Bytes in the whole section that begins with `head`."""
    return 3 + (int.from_bytes(head[1:3]) & 0xFFF)


def decoded(text: str) -> bytes:
    """The bytes of a section that a playlist or a manifest writes in hexadecimal or in base64."""
    text = "".join(text.split())
    if text[:2].lower() == "0x":
        return bytes.fromhex(text[2:])
    return base64.b64decode(text + "==", validate=False)


def parse_section(data: bytes) -> Splice:
    section = data[: section_length(data)]
    if not section or section[0] != TABLE_ID or not has_valid_crc(section):
        raise ValueError("the cue is no SCTE-35 section, or its checksum is wrong")
    fields = _Fields(section[3:-_CRC_BYTES])
    version, adjustment = fields.number(1), fields.number(5)
    if version or adjustment >> 39:
        raise ValueError("the cue is encrypted, or of an unknown version")
    command_length, command = fields.number(4) & 0xFFF, fields.number(1)
    if command not in (_INSERT_COMMAND, _TIME_SIGNAL_COMMAND):
        return Splice()
    body = fields if command_length == _UNSTATED_LENGTH else _Fields(fields.take(command_length))
    if command == _INSERT_COMMAND:
        cues, ticks = _splice_insert(body)
    else:
        ticks = _splice_time(body)
        cues = ends_first(list(_segmentation_cues(_Fields(fields.take(fields.number(2))))))
    return Splice(cues, None if ticks is None else ((ticks + adjustment) & _33_BITS) / TICKS)


def segmentation_cue(type_id: int, event: int, duration: float | None) -> Cue | None:
    """The cue of a segmentation descriptor. None if its type is not that of an advert break."""
    if family := _FAMILIES.get(type_id):
        return Cue("start", family, event, stated_length(duration))
    family = _FAMILIES.get(type_id - 1)
    return Cue("end", family, event) if family else None


def ends_first(cues: list[Cue]) -> tuple[Cue, ...]:
    """Orders one section's cues, which may end one break and start the next."""
    return tuple(sorted(cues, key=lambda cue: cue.action == "start"))


class _Command(NamedTuple):
    cues: tuple[Cue, ...]
    ticks: int | None


def _splice_insert(fields: _Fields) -> _Command:
    event = fields.number(4)
    if fields.number(1) & 0x80:
        return _Command((Cue("cancel", SPLICE_INSERT, event),), None)
    flags = fields.number(1)
    action: Action = "start" if flags & 0x80 else "end"
    whole_programme, has_duration, immediate = flags & 0x40, flags & 0x20, flags & 0x10
    times = []
    for _ in range(1 if whole_programme else fields.number(1)):
        fields.take(0 if whole_programme else 1)  # component_tag
        times.append(None if immediate else _splice_time(fields))
    break_duration = fields.number(5) if has_duration else 0
    duration = stated_length((break_duration & _33_BITS) / TICKS)
    cue = Cue(action, SPLICE_INSERT, event, duration, auto_return=bool(break_duration >> 39))
    return _Command((cue,), times[0] if times else None)


def _splice_time(fields: _Fields) -> int | None:
    first = fields.number(1)
    return (first & 1) << 32 | fields.number(4) if first & 0x80 else None


def _segmentation_cues(descriptors: _Fields) -> Iterator[Cue]:
    while descriptors.left:
        tag = descriptors.number(1)
        fields = _Fields(descriptors.take(descriptors.number(1)))
        if tag != _SEGMENTATION_TAG or fields.take(4) != b"CUEI":
            continue
        event = fields.number(4)
        if fields.number(1) & 0x80:
            yield Cue("cancel", SEGMENTATION, event)
            continue
        flags = fields.number(1)
        if not flags & 0x80:
            fields.take(6 * fields.number(1))  # each component's tag and offset
        duration = fields.number(5) / TICKS if flags & 0x40 else None
        fields.take(1)  # segmentation_upid_type
        fields.take(fields.number(1))  # segmentation_upid
        if cue := segmentation_cue(fields.number(1), event, duration):
            yield cue
