"""The NAL units that stand before the picture in a packet of H.264 or HEVC."""

import re
from collections.abc import Iterator
from typing import NamedTuple

START_CODE = b"\0\0\0\1"
_START = re.compile(b"\0\0\1")


class _Types(NamedTuple):
    """A codec's types of NAL unit."""

    slices: range
    parameter_sets: range
    sps: int


_TYPES = {"h264": _Types(range(1, 6), range(7, 9), 7), "hevc": _Types(range(32), range(32, 35), 33)}
_H264_SEI, _HEVC_SEI = 6, 39
_RECOVERY_POINT = 6


class NalUnit(NamedTuple):
    type: int
    data: bytes


def has_start_codes(extradata: bytes | None) -> bool:
    """Whether a track's units follow start codes (Annex B). Otherwise each follows its length, as in MP4 and FLV."""
    return not extradata or extradata.startswith((START_CODE, START_CODE[1:]))


def leading_units(codec: str, extradata: bytes | None, packet: memoryview) -> Iterator[NalUnit]:
    """The units before a packet's first slice. Nothing for another codec."""
    if codec not in _TYPES:
        return
    annex_b = has_start_codes(extradata)
    start = _after_start_code(packet, 0) if annex_b else 4
    while start < len(packet):
        kind = _unit_type(codec, packet[start])
        if kind in _TYPES[codec].slices:
            return
        if annex_b:
            following = _after_start_code(packet, start)
            data = bytes(packet[start : following - 3]).rstrip(b"\0")
        else:
            following = start + int.from_bytes(packet[start - 4 : start]) + 4
            data = bytes(packet[start : following - 4])
        yield NalUnit(kind, data)
        start = following


def first_slice_header(codec: str, extradata: bytes | None, packet: memoryview) -> bytes:
    """The first two bytes of a packet's first slice. Nothing if it has none, or for another codec."""
    if codec not in _TYPES:
        return b""
    annex_b = has_start_codes(extradata)
    start = _after_start_code(packet, 0) if annex_b else 4
    while start < len(packet) and _unit_type(codec, packet[start]) not in _TYPES[codec].slices:
        start = _after_start_code(packet, start) if annex_b else start + int.from_bytes(packet[start - 4 : start]) + 4
    return bytes(packet[start : start + 2])


def parameter_sets(codec: str, extradata: bytes | None, packet: memoryview) -> list[bytes]:
    """The parameter sets that a packet begins with, if an SPS is among them."""
    units = [unit for unit in leading_units(codec, extradata, packet) if unit.type in _TYPES[codec].parameter_sets]
    return [unit.data for unit in units] if any(unit.type == _TYPES[codec].sps for unit in units) else []


def invites_hevc_decoder(extradata: bytes | None, packet: memoryview) -> bool:
    """Whether an HEVC packet has an SPS or a recovery point, which encoders put where decoding may begin."""
    return any(
        unit.type == _TYPES["hevc"].sps or (unit.type == _HEVC_SEI and unit.data[2:3] == bytes([_RECOVERY_POINT]))
        for unit in leading_units("hevc", extradata, packet)
    )


def begins_h264_refresh(extradata: bytes | None, packet: memoryview) -> bool:
    """Whether an H.264 packet is a recovery point whose picture is whole only some frames later."""
    return any(
        # The message begins with the number of those frames, whose first bit is set only if that is 0.
        unit.type == _H264_SEI and len(unit.data) > 3 and unit.data[1] == _RECOVERY_POINT and unit.data[3] < 0x80
        for unit in leading_units("h264", extradata, packet)
    )


def _unit_type(codec: str, first_byte: int) -> int:
    return first_byte & 0x1F if codec == "h264" else first_byte >> 1 & 0x3F


def _after_start_code(packet: memoryview, at: int) -> int:
    """The offset after the next start code. The packet's end counts as followed by one."""
    found = _START.search(packet, at)
    return found.end() if found else len(packet) + 3
