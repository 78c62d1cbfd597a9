"""Drops transport packets that are sent twice (ISO/IEC 13818-1, 2.4.3.3), which FFmpeg would take for a loss."""

import sys
from collections.abc import Callable

from monitor.ingest.decode.formats.mpegts import PES_START, SYNC, payload_of

_PIECE_PACKETS = 256
_MAX_PIDS = 512
"""More PIDs than this are noise. Each one keeps a piece of the stream in memory."""
_PID_BITS = int.from_bytes(b"\x00\x1f\xff\x00", sys.byteorder)
"""Where the PID lies in a packet's header, when that is read as one machine word. A null packet has them all set."""


class DuplicateFilter:
    """Takes a transport stream in pieces of any size. Packets of other PIDs may stand between a packet and its copy."""

    def __init__(self, packet_size: int = 188) -> None:
        self._size = packet_size
        self._unfinished = b""
        self._latest: dict[int, tuple[int, bytes, int]] = {}
        """For each PID, its last packet: the header, the piece that holds it, and its place in that piece."""

    def reading(self, read: Callable[[int], bytes]) -> Callable[[int], bytes]:
        """Wraps the `read` of a file. The result can return up to a packet more than was asked for."""

        def read_filtered(size: int) -> bytes:
            while data := read(size):
                if kept := self.feed(data):
                    return kept
            rest, self._unfinished = self._unfinished, b""
            return rest

        return read_filtered

    def feed(self, data: bytes) -> bytes:
        """The bytes without duplicates. A packet that is cut off is held back until its end comes."""
        data, size = self._unfinished + data, self._size
        kept, at = [], 0
        while len(data) - at >= size:
            starts = data[at : min(at + _PIECE_PACKETS * size, len(data) - size + 1) : size]
            if count := len(starts) - len(starts.lstrip(b"G")):
                end = at + count * size
                kept.append(self._without_copies(data[at:end]))
            else:  # damage, which is left for the demuxer to find
                end = found if (found := data.find(SYNC, at)) >= 0 else len(data)
                kept.append(data[at:end])
            at = end
        self._unfinished = data[at:]
        return b"".join(kept)

    def _without_copies(self, packets: bytes) -> bytes:
        """Filters whole packets. Only the headers are read, unless one repeats: this runs for every packet."""
        latest, size = self._latest, self._size
        kept, start = [], 0
        for place, header in enumerate(memoryview(packets).cast("I")[:: size // 4].tolist()):
            last = latest.get(pid := header & _PID_BITS)
            latest[pid] = header, packets, place
            if last and last[0] == header and pid != _PID_BITS and self._is_copy(packets, place, *last[1:]):
                kept.append(packets[start : place * size])
                start = (place + 1) * size
        if len(latest) > _MAX_PIDS:
            latest.clear()
        return b"".join([*kept, packets[start:]]) if kept else packets

    def _is_copy(self, packets: bytes, place: int, earlier_packets: bytes, earlier_place: int) -> bool:
        """Whether two packets with one header have one payload. A copy may bring a newer clock reference."""
        size = self._size
        packet = packets[place * size : (place + 1) * size]
        payload = payload_of(packet)
        # A repeated table does no harm, and is needed from a multiplexer that does not count its tables' packets.
        starts_table = packet[1] & 0x40 and not payload.startswith(PES_START)
        earlier = earlier_packets[earlier_place * size : (earlier_place + 1) * size]
        return bool(payload) and not starts_table and payload == payload_of(earlier)
