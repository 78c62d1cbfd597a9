"""Finds the caption bytes in a coded picture of H.264, HEVC or MPEG-2, without decoding it (ATSC A/53 part 4, A/72).

Only the headers before the first slice are searched, and the packet's end, where some inserters put their message.
"""

import re

from monitor.ingest.captions.formats.damage import DamagedCaptionError

_SEI_MARK = b"\xb5\x00\x31GA94\x03"
"""ITU-T T.35 user data: the USA, ATSC, and the type of cc_data."""
_USER_DATA = b"\0\0\1\xb2"
_A53_MARK = _USER_DATA + b"GA94\x03"
_SCTE20_MARK = re.compile(_USER_DATA + b"\x03[\x01\x81]")
_DVD_MARK = _USER_DATA + b"CC\x01\xf8"

_FIRST_SLICE = {
    "h264": re.compile(b"\0\0\1[\x01\x21\x41\x61\x02\x22\x42\x62\x05\x25\x45\x65]"),
    "hevc": re.compile(b"\0\0\1[\0-\x3f]"),
    "mpeg2video": re.compile(b"\0\0\1[\x01-\xaf]"),
}
CODECS = frozenset(_FIRST_SLICE)
_FIND_SEI_MARK = re.compile(re.escape(_SEI_MARK)).search
_FIND_USER_DATA = re.compile(_USER_DATA).search
_MAX_HEADER_BYTES = 16 * 1024
_MAX_UNITS = 256
_MESSAGE_BYTES = 160
"""Room for the longest cc_data, of 31 triplets, with its marks and any emulation prevention bytes."""
_PROCESS_CC_DATA = 0x40
_FIELD_1, _FIELD_2 = 0xFC, 0xFD
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def length_size(codec: str, extradata: bytes | None) -> int:
    """Bytes of the length before each NAL unit, as in MP4 and FLV. 0 if the units follow start codes."""
    place = {"h264": 4, "hevc": 21}.get(codec)
    if place is None or not extradata or len(extradata) <= place or extradata.startswith((b"\0\0\1", b"\0\0\0\1")):
        return 0
    return (extradata[place] & 3) + 1


def cc_data(codec: str, length_bytes: int, packet: memoryview) -> bytes:
    """The packet's caption triplets, each a type and a pair of bytes. `codec` is one of CODECS."""
    if length_bytes:
        return _in_units(codec, length_bytes, packet)
    first_slice = _FIRST_SLICE[codec].search(packet, 0, _MAX_HEADER_BYTES)
    headers_end = first_slice.start() if first_slice else _MAX_HEADER_BYTES
    if codec == "mpeg2video":
        found = _FIND_USER_DATA(packet, 0, headers_end)
        return _in_user_data(bytes(packet[found.start() : headers_end])) if found else b""
    tail = max(headers_end, len(packet) - _MESSAGE_BYTES)
    return _in_sei(packet, 0, headers_end) or _in_sei(packet, tail, len(packet))


def _in_units(codec: str, length_bytes: int, packet: memoryview) -> bytes:
    triplets, at, size = b"", length_bytes, len(packet)
    for _ in range(_MAX_UNITS):
        if at >= size:
            break
        end = at + int.from_bytes(packet[at - length_bytes : at])
        is_sei = packet[at] & 0x1F == 6 if codec == "h264" else packet[at] >> 1 in (39, 40)
        if is_sei:
            triplets += _in_sei(packet, at, min(end, at + _MAX_HEADER_BYTES))
        at = end + length_bytes
    return triplets


def _in_sei(packet: memoryview, at: int, end: int) -> bytes:
    triplets = b""
    while found := _FIND_SEI_MARK(packet, at, end):
        at = found.end()
        message = bytes(packet[at : min(at + _MESSAGE_BYTES, end)])
        triplets += _triplets(message.replace(b"\0\0\3", b"\0\0"))
    return triplets


def _triplets(message: bytes) -> bytes:
    if message and not message[0] & _PROCESS_CC_DATA:
        return b""
    if not message or len(message) < (end := 2 + 3 * (message[0] & 0x1F)):
        raise DamagedCaptionError("a picture's caption data is cut short")
    return message[2:end]


def _in_user_data(headers: bytes) -> bytes:
    """MPEG-2 may carry the same captions in several forms. A/53's is preferred, as it alone has CEA-708."""
    if _A53_MARK in headers:
        return b"".join(map(_triplets, headers.split(_A53_MARK)[1:]))
    if found := _SCTE20_MARK.search(headers):
        return _scte20(headers[found.end() : found.end() + _MESSAGE_BYTES])
    return _dvd(headers.partition(_DVD_MARK)[2])


def _scte20(message: bytes) -> bytes:
    """SCTE 20: a count of 5 bits, then entries of 26 bits whose two bytes are sent lowest bit first."""
    bits, left = int.from_bytes(message), 8 * len(message) - 5
    count = message[0] >> 3 if message else 0
    if left < 26 * count:
        raise DamagedCaptionError("a picture's caption data is cut short")
    triplets = bytearray()
    for _ in range(count):
        left -= 26
        entry = bits >> left
        if field := entry >> 22 & 3:
            pair = (entry >> 1 & 0xFFFF).to_bytes(2).translate(_BITS_REVERSED)
            triplets += bytes([_FIELD_2 if field == 2 else _FIELD_1]) + pair
    return bytes(triplets)


def _dvd(message: bytes) -> bytes:
    """A DVD's captions for a whole GOP: a byte of flags, then a triplet for each field in turn."""
    triplets = bytearray()
    for place, at in enumerate(range(1, len(message) - 2, 3)):
        if message[at] & 0xFE != 0xFE:
            break
        is_field_1 = (place % 2 == 0) == bool(message[0] & 0x80)
        triplets += bytes([_FIELD_1 if is_field_1 else _FIELD_2]) + message[at + 1 : at + 3]
    return bytes(triplets)
