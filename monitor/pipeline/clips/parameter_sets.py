"""H.264's and HEVC's parameter sets as part of a keyframe, which lets one track change its size or profile."""

import struct

from monitor.pipeline.clips.buffer import VideoFormat

_HVCC_ARRAYS = 22


def in_band(video: VideoFormat) -> bytes | None:
    """What to put before a keyframe so that it stands alone. None if that cannot be done."""
    extradata = video.extradata
    if video.codec not in ("h264", "hevc", "mpeg2video"):
        return None
    if not extradata or extradata[0] == 0:  # start codes: the packets repeat them
        return b""
    try:
        length_size, units = _avcc(extradata) if video.codec == "h264" else _hvcc(extradata)
    except (IndexError, struct.error):
        return None
    return b"".join(len(unit).to_bytes(4) + unit for unit in units) if length_size == 4 else None


def _avcc(record: bytes) -> tuple[int, list[bytes]]:
    sequence, end = _units(record, 6, record[5] & 0x1F)
    picture, _ = _units(record, end + 1, record[end])
    return (record[4] & 3) + 1, sequence + picture


def _hvcc(record: bytes) -> tuple[int, list[bytes]]:
    units, place = [], _HVCC_ARRAYS + 1
    for _ in range(record[_HVCC_ARRAYS]):
        found, place = _units(record, place + 3, struct.unpack_from("!H", record, place + 1)[0])
        units += found
    return (record[_HVCC_ARRAYS - 1] & 3) + 1, units


def _units(record: bytes, place: int, count: int) -> tuple[list[bytes], int]:
    units = []
    for _ in range(count):
        (length,) = struct.unpack_from("!H", record, place)
        units.append(record[place + 2 : place + 2 + length])
        place += 2 + length
    return units, place
