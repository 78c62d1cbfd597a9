"""CEA-708: puts caption packets together from pairs of bytes, and tells which services hold text."""

from collections.abc import Iterator

from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.media.captions import CaptionData, CaptionId

_EXTENDED_SERVICE = 7
_EXT1, _P16 = 0x10, 0x18
_BLANKS = (0x20, 0xA0)
_EXTENDED_BLANKS = (0x20, 0x21)
_C1_PARAMETERS = (*[0] * 8, 1, 1, 1, 1, 1, 1, 0, 0, 2, 3, 2, 0, 0, 0, 0, 4, *[6] * 8)
"""Bytes that follow each of the window and pen commands, 0x80 to 0x9F."""


class Cea708Channel:
    """Follows a stream's DTVCC pairs, in the order of display."""

    def __init__(self) -> None:
        self._packet = bytearray()

    def read(self, starts_packet: bool, first: int, second: int) -> list[CaptionData]:
        """What the services hold in a packet that this pair ends."""
        unfinished = b""
        if starts_packet:  # some encoders state a longer packet than they send
            unfinished, self._packet = bytes(self._packet), bytearray()
        elif not self._packet:
            return []
        self._packet += bytes([first, second])
        if len(self._packet) < 2 * (self._packet[0] & 0x3F or 64):
            return list(_services(unfinished))
        whole, self._packet = bytes(self._packet), bytearray()
        return [*_services(unfinished), *_services(whole)]


def _services(packet: bytes) -> Iterator[CaptionData]:
    at = 1
    while at < len(packet) and (service := packet[at] >> 5):
        size, at = packet[at] & 0x1F, at + 1
        if service == _EXTENDED_SERVICE and size and at < len(packet):
            service, at = packet[at] & 0x3F, at + 1
        block, at = packet[at : at + size], at + size
        if len(block) < size:
            raise DamagedCaptionError("a CEA-708 service block is cut short")
        if service and any(block):
            yield CaptionData(CaptionId("cea708", f"SERVICE{service}"), _holds_text(block))


def _holds_text(block: bytes) -> bool:
    at = 0
    while at < len(block):
        code, following = block[at], block[at + 1 : at + 3]
        if code == _EXT1 and following:
            if _is_character(following[0]) and following[0] not in _EXTENDED_BLANKS:
                return True
            at += 2 + _extended_parameters(following)
        elif (code == _P16 and int.from_bytes(following) > 0x20) or (_is_character(code) and code not in _BLANKS):
            return True
        else:
            at += 1 + _parameters(code)
    return False


def _is_character(code: int) -> bool:
    return code & 0x7F >= 0x20


def _parameters(code: int) -> int:
    if _is_character(code):
        return 0
    return _C1_PARAMETERS[code - 0x80] if code >= 0x80 else max(0, code // 8 - 1)


def _extended_parameters(command: bytes) -> int:
    """Bytes that follow a code of the sets C2 and C3. `command` is the code and the byte after it."""
    code = command[0]
    if _is_character(code):
        return 0
    if code < 0x20:
        return code // 8
    return 4 + (code - 0x80) // 8 if code < 0x90 else 1 + (command[-1] & 0x1F)
