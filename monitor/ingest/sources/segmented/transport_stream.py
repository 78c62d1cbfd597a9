"""Makes each MPEG-TS segment readable by itself, though segments are only pieces of one stream, cut anywhere."""

from monitor.ingest.decode.formats.duplicates import DuplicateFilter
from monitor.ingest.decode.formats.mpegts import TransportStreamScanner, payload_of, pid_at

PACKET_BYTES = 188
_SYNC = b"G"
_SDT_PID = 0x11
_MAX_PREFIX_BYTES = 64 * 1024
_SCAN_BYTES = 32 * PACKET_BYTES


class TransportStream:
    """Remembers what a segment may need of those before it: their tables, and the start of a packet."""

    def __init__(self) -> None:
        self.scanner = TransportStreamScanner()
        """The scanner that has read the first tables of the latest segment that held any."""
        self._cut_packet = b""
        self._duplicates = DuplicateFilter()

    def readable(self, data: bytes) -> bytes | None:
        """A segment's bytes as whole packets, with the PAT and PMTs first. None if it is no transport stream."""
        cut, self._cut_packet = self._cut_packet, b""
        if cut and _first_packet(data) == PACKET_BYTES - len(cut):
            data = cut + data
        if (start := _first_packet(data)) is None:
            return None
        end = len(data) - (len(data) - start) % PACKET_BYTES
        data, self._cut_packet = self._duplicates.feed(data[start:end]), data[end:]
        self.scanner = _first_tables(data) or self.scanner
        tables = self.scanner.tables
        return data if _begins_with(tables, data) else tables + data


def rest_of_picture(data: bytes, pid: int) -> bytes:
    """The bytes on a PID before its first PES header, which are the end of the previous segment's last picture."""
    rest = bytearray()
    for at in range(0, len(data), PACKET_BYTES):
        if pid_at(data, at + 1) == pid:
            if data[at + 1] & 0x40:
                break
            rest += payload_of(data[at : at + PACKET_BYTES])
    return bytes(rest)


def _begins_with(tables: bytes, data: bytes) -> bool:
    """Whether the segment's own tables come first, or after the service's description, so that it needs no copying."""
    return data.startswith(tables, PACKET_BYTES if pid_at(data, 1) == _SDT_PID else 0)


def _first_packet(data: bytes) -> int | None:
    """The offset of a segment's first transport packet. One disguised as an image has an image's header before it."""
    at = data.find(_SYNC, 0, _MAX_PREFIX_BYTES)
    while at >= 0 and data[at : at + 4 * PACKET_BYTES : PACKET_BYTES] != _SYNC * 4:
        at = data.find(_SYNC, at + 1, _MAX_PREFIX_BYTES)
    return at if at >= 0 else None


def _first_tables(data: bytes) -> TransportStreamScanner | None:
    scanner = TransportStreamScanner()
    # Twice, since a segment's only PMT may come before its only PAT.
    for at in [*range(0, len(data), _SCAN_BYTES)] * 2:
        scanner.scan(data[at : at + _SCAN_BYTES])
        if scanner.knows_all_programmes:
            break
    return scanner if any(scanner.programmes.values()) else None
