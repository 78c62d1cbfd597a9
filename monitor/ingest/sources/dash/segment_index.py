"""The sidx box of an MP4 file, which tells where its segments lie (ISO/IEC 14496-12 8.16.3)."""

import struct

from monitor.ingest.sources.segmented.records import ByteRange


def subsegments(data: bytes, offset: int) -> list[tuple[ByteRange, float]]:
    """Each subsegment's byte range and seconds, from `data` at `offset` in the file. None if it holds no sidx."""
    at = 0
    while data[at + 4 : at + 8] != b"sidx":
        if (size := int.from_bytes(data[at : at + 4])) < 8:
            return []
        at += size
    try:
        size, version, timescale = struct.unpack_from(">I4xB7xI", data, at)
        header = struct.Struct(">QQ2xH" if version else ">II2xH")
        _, gap, count = header.unpack_from(data, at + 20)
        start, parts = offset + at + size + gap, []
        for place in range(count):
            length, duration = struct.unpack_from(">II4x", data, at + 20 + header.size + 12 * place)
            length &= 0x7FFF_FFFF  # the top bit marks a further index, which lies in front of its own media
            if length:
                parts.append(((start, length), duration / timescale))
            start += length
    except (struct.error, ZeroDivisionError):
        raise ValueError("a file's index (sidx) cannot be read") from None
    return parts
