"""The Cues of a WebM file, which tell where its clusters lie (RFC 9559 5.1.5)."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from monitor.ingest.sources.dash.segment_index import Subsegment

CUES_ID = b"\x1c\x53\xbb\x6b"
_SEGMENT, _INFO, _TIMESTAMP_SCALE, _DURATION = 0x18538067, 0x1549A966, 0x2AD7B1, 0x4489
_CUE_POINT, _CUE_TIME, _CUE_TRACK_POSITIONS, _CUE_CLUSTER_POSITION = 0xBB, 0xB3, 0xB7, 0xF1


class _EbmlElement(NamedTuple):
    id: int
    start: int
    """The place of the element's content, in the bytes that were searched."""
    size: int
    content: bytes


def webm_subsegments(header: bytes, cues: bytes, cues_offset: int) -> list[Subsegment]:
    """The clusters from each cue to the next. `header` is the file's beginning, and `cues` lie at `cues_offset`."""
    try:
        segment = next(each for each in _elements(header) if each.id == _SEGMENT)
        info = _children(_children(segment.content)[_INFO])
        tick = (int.from_bytes(info.get(_TIMESTAMP_SCALE, b"")[:8]) or 1_000_000) / 1e9
        times: dict[int, float] = {}
        for point in _elements(next(_elements(cues)).content):
            if point.id == _CUE_POINT:
                fields = _children(point.content)
                position = int.from_bytes(_children(fields[_CUE_TRACK_POSITIONS])[_CUE_CLUSTER_POSITION][:8])
                times.setdefault(segment.start + position, int.from_bytes(fields[_CUE_TIME][:8]) * tick)
        stated = info.get(_DURATION, bytes(4))
        duration = struct.unpack(">f" if len(stated) == 4 else ">d", stated)[0] * tick
    except (StopIteration, KeyError, IndexError, struct.error):
        raise ValueError("a file's index (Cues) cannot be read") from None
    if not (starts := sorted(times.items())):
        return []
    last_offset, last_time = starts[-1]
    last_byte = cues_offset if cues_offset > last_offset else segment.start + segment.size
    usual = (last_time - starts[0][1]) / max(1, len(starts) - 1)
    ends = [*starts[1:], (last_byte, duration if last_time < duration < 2**32 else last_time + (usual or 1))]
    return [
        Subsegment((offset, end_offset - offset), time, max(0, end_time - time))
        for (offset, time), (end_offset, end_time) in zip(starts, ends, strict=True)
        if end_offset > offset
    ]


def _children(data: bytes) -> dict[int, bytes]:
    return {each.id: each.content for each in _elements(data)}


def _elements(data: bytes) -> Iterator[_EbmlElement]:
    """The elements that begin in `data`. The last one's content may be cut short."""
    at = 0
    while at < len(data):
        size_at = at + _width(data[at])
        if size_at >= len(data):
            return
        width = _width(data[size_at])
        start = size_at + width
        size = int.from_bytes(data[size_at:start]) & ((1 << 7 * width) - 1)
        yield _EbmlElement(int.from_bytes(data[at:size_at]), start, size, data[start : start + size])
        at = start + size


def _width(first_byte: int) -> int:
    """The bytes in a number of variable length, which its leading zeros tell."""
    return 9 - first_byte.bit_length()
