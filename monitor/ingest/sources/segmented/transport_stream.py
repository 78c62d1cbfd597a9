"""Makes each MPEG-TS segment readable by itself, though segments are only pieces of one stream, cut anywhere."""

from collections.abc import Iterator

PACKET_BYTES = 188
_SYNC = b"G"
_MAX_PREFIX_BYTES = 64 * 1024
_PES_START = b"\0\0\1"
_PAT_PID = 0


class TransportStream:
    """Remembers what a segment may need of those before it: their tables, and the start of a packet."""

    def __init__(self) -> None:
        self._tables = self._cut_packet = b""

    def readable(self, data: bytes) -> bytes | None:
        """In whole packets, with the tables first. None if it is no transport stream."""
        cut, self._cut_packet = self._cut_packet, b""
        if cut and _first_packet(data) == PACKET_BYTES - len(cut):
            data = cut + data
        if (start := _first_packet(data)) is None:
            return None
        end = len(data) - (len(data) - start) % PACKET_BYTES
        data, self._cut_packet = data[start:end], data[end:]
        tables, in_time = _tables_of(data)
        self._tables = tables or self._tables
        return data if in_time else self._tables + data


def rest_of_picture(data: bytes, pid: int) -> bytes:
    """What comes on that PID before its first PES header: the end of the last segment's last picture."""
    rest = bytearray()
    for at in _packets_of(data, pid):
        if _starts_unit(data, at):
            break
        rest += _payload(data, at)
    return bytes(rest)


def _first_packet(data: bytes) -> int | None:
    """Segments that are disguised as images have a real image's header in front."""
    at = data.find(_SYNC, 0, _MAX_PREFIX_BYTES)
    while at >= 0 and data[at : at + 4 * PACKET_BYTES : PACKET_BYTES] != _SYNC * 4:
        at = data.find(_SYNC, at + 1, _MAX_PREFIX_BYTES)
    return at if at >= 0 else None


def _tables_of(data: bytes) -> tuple[bytes, bool]:
    """The packets of the first PAT and of its PMTs, if there are any; and whether they come before all media."""
    pat = _section(data, _PAT_PID)
    section = b"".join(_payload(data, at) for at in pat)
    section = section[1 + section[0] :] if section else b""
    entries = section[8 : (int.from_bytes(section[1:3]) & 0xFFF) - 1]
    programmes = (entries[at : at + 4] for at in range(0, len(entries) - 3, 4))
    pids = {int.from_bytes(entry[2:]) & 0x1FFF for entry in programmes if any(entry[:2])}
    pmts = [at for pid in sorted(pids) for at in _section(data, pid)]
    if not pmts:
        return b"", False
    before = range(0, max(pat + pmts), PACKET_BYTES)
    late = pmts[0] < pat[0] or any(_starts_unit(data, at) and _payload(data, at)[:3] == _PES_START for at in before)
    return b"".join(data[at : at + PACKET_BYTES] for at in pat + pmts), not late


def _section(data: bytes, pid: int) -> list[int]:
    """Where the packets of the PID's first table are."""
    places: list[int] = []
    missing = 0
    for at in _packets_of(data, pid):
        payload = _payload(data, at)
        if not places:
            if not (payload and _starts_unit(data, at)):
                continue
            start = 1 + payload[0]
            missing = start + 3 + (int.from_bytes(payload[start + 1 : start + 3]) & 0xFFF)
        places.append(at)
        if (missing := missing - len(payload)) <= 0:
            return places
    return []


def _packets_of(data: bytes, pid: int) -> Iterator[int]:
    low_bytes, number = data[2::PACKET_BYTES], -1
    while (number := low_bytes.find(pid & 0xFF, number + 1)) >= 0:
        if data[number * PACKET_BYTES + 1] & 0x1F == pid >> 8:
            yield number * PACKET_BYTES


def _starts_unit(data: bytes, at: int) -> bool:
    return bool(data[at + 1] & 0x40)


def _payload(data: bytes, at: int) -> bytes:
    control = data[at + 3]
    start = at + 4 + (1 + data[at + 4] if control & 0x20 else 0)
    return data[start : at + PACKET_BYTES] if control & 0x10 else b""
