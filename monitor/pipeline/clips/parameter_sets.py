"""Turns H.264 and HEVC extradata into in-band parameter sets, so that one MP4 track can change size or profile."""

import struct
from dataclasses import replace
from typing import NamedTuple

from monitor.ingest.decode.formats.nal_units import START_CODE, has_start_codes, parameter_sets
from monitor.media.tracks import VideoTrack

_HVCC_ARRAYS = 22
"""The offset, in bytes, at which an HEVC configuration record counts its arrays of NAL units."""


class _Configuration(NamedTuple):
    length_size: int
    """Bytes in the length field before each NAL unit of a packet."""
    parameter_sets: list[bytes]


class _NalUnits(NamedTuple):
    units: list[bytes]
    end: int
    """The offset of the byte after the last unit."""


def as_of_keyframe(video: VideoTrack, keyframe: memoryview) -> VideoTrack:
    """The track with the parameter sets that a keyframe brings. A transport stream changes them with no other sign."""
    units = parameter_sets(video.codec, video.extradata, keyframe) if has_start_codes(video.extradata) else []
    return replace(video, extradata=b"".join(START_CODE + unit for unit in units)) if units else video


def in_band_parameter_sets(video: VideoTrack) -> bytes | None:
    """The bytes to put before a keyframe so that it decodes without extradata. None if that cannot be done."""
    extradata = video.extradata
    if video.codec not in ("h264", "hevc", "mpeg2video"):
        return None
    if not extradata or video.codec == "mpeg2video":  # the packets repeat them
        return b""
    if has_start_codes(extradata):
        return extradata
    try:
        length_size, units = _avcc(extradata) if video.codec == "h264" else _hvcc(extradata)
    except (IndexError, struct.error):
        return None
    return b"".join(len(unit).to_bytes(4) + unit for unit in units) if length_size == 4 else None


def _avcc(record: bytes) -> _Configuration:
    """Parses an AVCDecoderConfigurationRecord (ISO/IEC 14496-15)."""
    sequence, end = _units(record, 6, record[5] & 0x1F)
    picture, _ = _units(record, end + 1, record[end])
    return _Configuration((record[4] & 3) + 1, sequence + picture)


def _hvcc(record: bytes) -> _Configuration:
    """Parses an HEVCDecoderConfigurationRecord (ISO/IEC 14496-15)."""
    units, place = [], _HVCC_ARRAYS + 1
    for _ in range(record[_HVCC_ARRAYS]):
        found, place = _units(record, place + 3, struct.unpack_from("!H", record, place + 1)[0])
        units += found
    return _Configuration((record[_HVCC_ARRAYS - 1] & 3) + 1, units)


def _units(record: bytes, place: int, count: int) -> _NalUnits:
    """Reads `count` NAL units, each after a 16-bit length, from the offset `place`."""
    units = []
    for _ in range(count):
        (length,) = struct.unpack_from("!H", record, place)
        units.append(record[place + 2 : place + 2 + length])
        place += 2 + length
    return _NalUnits(units, place)
