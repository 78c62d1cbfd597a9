"""Drops transport packets that are sent twice (ISO/IEC 13818-1, 2.4.3.3), which FFmpeg would take for a loss."""

import sys
from collections.abc import Callable, Iterable
from itertools import count, repeat

import numpy as np

from monitor.ingest.decode.formats.mpegts import PES_START, SYNC, payload_of

_PIECE_PACKETS = 256
_MANY_PACKETS = 512
"""So many packets, as a segment has, are quicker to sort than to walk through."""
_MAX_PIDS = 512
"""More PIDs than this are noise."""
_PID_BITS = int.from_bytes(b"\x00\x1f\xff\x00", sys.byteorder)
"""Where the PID lies in a packet's header, when that is read as one machine word. A null packet has them all set."""
_Header = tuple[int, int, bool]
"""A packet's place, its header, and whether it may be a copy of the last one given for its PID."""


class DuplicateFilter:
    """Takes a transport stream in pieces of any size. Packets of other PIDs may stand between a packet and its copy."""

    def __init__(self, packet_size: int = 188) -> None:
        self._size = packet_size
        self._unfinished = b""
        self._latest: dict[int, tuple[int, bytes]] = {}
        """For each PID, the header and the bytes of its last packet."""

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
        if len(data) >= _MANY_PACKETS * size and not len(data) % size and not data[::size].strip(b"G"):
            self._unfinished = b""
            return self._without_copies(data, _suspects(data, size))
        kept, at = [], 0
        while len(data) - at >= size:
            starts = data[at : min(at + _PIECE_PACKETS * size, len(data) - size + 1) : size]
            if whole := len(starts) - len(starts.lstrip(b"G")):
                end = at + whole * size
                piece = data[at:end]
                kept.append(self._without_copies(piece, zip(count(), _headers(piece, size).tolist(), repeat(True))))
            else:  # damage, which is left for the demuxer to find
                end = found if (found := data.find(SYNC, at)) >= 0 else len(data)
                kept.append(data[at:end])
            at = end
        self._unfinished = data[at:]
        return b"".join(kept)

    def _without_copies(self, packets: bytes, headers: Iterable[_Header]) -> bytes:
        """Filters whole packets. Only their headers are read, unless one repeats."""
        latest, size = self._latest, self._size
        kept, start = [], 0
        for place, header, may_repeat in headers:
            packet = packets[place * size : (place + 1) * size]
            last = latest.get(pid := header & _PID_BITS)
            latest[pid] = header, packet
            if may_repeat and last and last[0] == header and pid != _PID_BITS and _is_copy(packet, last[1]):
                kept.append(packets[start : place * size])
                start = (place + 1) * size
        if len(latest) > _MAX_PIDS:
            latest.clear()
        return b"".join([*kept, packets[start:]]) if kept else packets


def _headers(packets: bytes, size: int) -> memoryview:
    return memoryview(packets).cast("I")[:: size // 4]


def _suspects(packets: bytes, size: int) -> Iterable[_Header]:
    """Only the packets that matter: each PID's first and last, and two of one PID in a row that have one header."""
    headers = np.array(_headers(packets, size))
    pids = ((headers & _PID_BITS) >> 8).astype(np.uint16)
    places = np.argsort(pids, kind="stable")
    headers, pids = headers[places], pids[places]
    may_repeat = np.ones(len(places) + 1, bool)
    may_repeat[1:-1] = (pids[1:] != pids[:-1]) | ((headers[1:] == headers[:-1]) & (pids[1:] != _PID_BITS >> 8))
    matters = may_repeat[:-1] | may_repeat[1:]
    return sorted(zip(*(each[matters].tolist() for each in (places, headers, may_repeat[:-1])), strict=True))


def _is_copy(packet: bytes, earlier: bytes) -> bool:
    """Whether two packets with one header have one payload. A copy may bring a newer clock reference."""
    payload = payload_of(packet)
    # A repeated table does no harm, and is needed from a multiplexer that does not count its tables' packets.
    starts_table = packet[1] & 0x40 and not payload.startswith(PES_START)
    return bool(payload) and not starts_table and payload == payload_of(earlier)
