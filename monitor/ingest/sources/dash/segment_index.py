"""The index of a single file, which tells where its segments lie. For MP4 that is sidx (ISO/IEC 14496-12 8.16.3)."""

import struct
from typing import NamedTuple

from monitor.ingest.sources.segmented.records import ByteRange


class Subsegment(NamedTuple):
    """A part of a file that can be read alone, after the file's header. Times are seconds on the file's own clock."""

    part: ByteRange
    start: float
    duration: float


def sidx_subsegments(data: bytes, offset: int) -> list[Subsegment]:
    """Reads the sidx in `data`, which lies at `offset` in its file. Empty if there is none."""
    at = 0
    while data[at + 4 : at + 8] != b"sidx":
        if (size := int.from_bytes(data[at : at + 4])) < 8:
            return []
        at += size
    try:
        size, version, timescale = struct.unpack_from(">I4xB7xI", data, at)
        header = struct.Struct(">QQ2xH" if version else ">II2xH")
        time, gap, count = header.unpack_from(data, at + 20)
        start, parts = offset + at + size + gap, []
        for place in range(count):
            length, duration = struct.unpack_from(">II4x", data, at + 20 + header.size + 12 * place)
            length &= 0x7FFF_FFFF  # the top bit marks a further index, which lies in front of its own media
            if length:
                parts.append(Subsegment((start, length), time / timescale, duration / timescale))
            start, time = start + length, time + duration
    except (struct.error, ZeroDivisionError):
        raise ValueError("a file's index (sidx) cannot be read") from None
    return parts
