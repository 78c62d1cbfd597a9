"""A transport stream's programmes, and where their tracks change. PyAV tells neither (ISO/IEC 13818-1, 2.4.4)."""

import re
import zlib
from dataclasses import dataclass, field

from monitor.ingest.decode.formats.scanned import Scanned

SYNC = 0x47
PES_START = b"\0\0\1"
_PAT_PID, _PAT, _PMT = 0, 0, 2
_PACKET_SIZES = (188, 192, 204)  # plain, Blu-ray's, and with error correction
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_VIDEO_PES = re.compile(rb"\x00\x00\x01[\xe0-\xef]")
_MAX_SECTION_PACKETS = 32


def packet_size(head: bytes) -> int | None:
    """Bytes in each packet of the transport stream that begins with `head`. None if it is no transport stream."""
    for size in _PACKET_SIZES:
        for start in range(size):
            run = head[start::size]
            if len(run) >= 4 and run.count(SYNC) == len(run) and head[start + 3] & 0x30:
                return size
    return None


@dataclass(frozen=True)
class _Table:
    entries: tuple[tuple[int, int], ...]
    """A PAT's programme numbers, each with its PMT's PID; or a PMT's track types, each with its PID."""
    packets: bytes = field(compare=False)
    descriptors: dict[int, bytes] = field(default_factory=dict, compare=False)
    """The descriptors of each of a PMT's tracks, by its PID."""


class TransportStreamScanner:
    """Finds where a transport stream's tracks change. It reads only the PAT and PMTs, and skips all other packets."""

    format = "mpegts"

    def __init__(self, size: int = 188, programme: int | None = None) -> None:
        self.programme = programme
        """The number of the programme whose changes are looked for. While it is None, every programme's are."""
        self.opened = False
        """A demuxer has been opened, so a PMT that comes only now is a change of tracks."""
        self.programmes: dict[int, set[int]] = {}
        """For each programme's number, the PIDs that its tracks have had since the last cut."""
        self.size = size
        """Bytes in each packet."""
        self._pat = _Table((), b"")
        self._pmts: dict[int, _Table] = {}
        self._unfinished: dict[int, list[bytes]] = {}
        self._last_payload: dict[int, bytes] = {}
        self._changed: list[int] = []
        """The PIDs of a programme that has changed. We cut where its next picture begins, so that none is broken."""
        self._watch()

    @property
    def tables(self) -> bytes:
        """The packets of the latest PAT and PMTs."""
        return self._pat.packets + b"".join(pmt.packets for pmt in self._pmts.values())

    @property
    def descriptors(self) -> dict[int, bytes]:
        """Each track's descriptors in the latest PMTs, by its PID."""
        return {pid: data for pmt in self._pmts.values() for pid, data in pmt.descriptors.items()}

    @property
    def knows_all_programmes(self) -> bool:
        return 0 < len(self._pmts) >= len(self._pat.entries)

    def pids_of_type(self, stream_type: int) -> set[int]:
        return {pid for pmt in self._pmts.values() for kind, pid in pmt.entries if kind == stream_type}

    def restart(self) -> bytes:
        self.programmes = {}
        self._note_programmes()
        return self.tables

    def scan(self, data: bytes) -> Scanned:
        at, size = 0, self.size
        while True:
            at = self._others.match(data, at).end()  # type: ignore[union-attr]
            if len(data) - at < size:
                return Scanned(at, cut=False)
            if data[at] != SYNC:
                found = data.find(SYNC, at)
                at = len(data) if found < 0 else found
                continue
            packet = data[at : at + size]
            pid = pid_at(packet, 1)
            if pid not in self._changed:
                self._gather(pid, packet)
            elif packet[1] & 0x40 and _VIDEO_PES.match(payload_of(packet)):
                self._changed = []
                self._watch()
                return Scanned(at, cut=True)
            at += size

    def _note_programmes(self) -> None:
        for number, _ in self._pat.entries:
            tracks = self._pmts[number].entries if number in self._pmts else ()
            self.programmes.setdefault(number, set()).update(pid for _, pid in tracks)

    def _watch(self) -> None:
        pids = {_PAT_PID, *(pid for _, pid in self._pat.entries), *self._changed}
        headers = (bytes([start | pid >> 8, pid & 0xFF]) for pid in pids for start in (0, 0x20, 0x40, 0x60))
        watched = b"|".join(map(re.escape, sorted(headers)))
        self._others = re.compile(rb"(?:\x47(?!%b).{%d})*+" % (watched, self.size - 1), re.DOTALL)

    def _gather(self, pid: int, packet: bytes) -> None:
        starts, payload = packet[1] & 0x40, payload_of(packet)
        if starts and self._last_payload.get(pid) == payload:
            return
        packets = self._unfinished.pop(pid, [])
        if packets and starts:  # the end of one section and the start of the next
            self._read_sections(pid, [*packets, packet], payload[1:])
        if starts or 0 < len(packets) < _MAX_SECTION_PACKETS:
            packets = [packet] if starts else [*packets, packet]
            whole = self._read_sections(pid, packets, payload if len(packets) > 1 else b"")
            self._last_payload[pid] = payload if whole and starts else b""
            if not whole:
                self._unfinished[pid] = packets

    def _read_sections(self, pid: int, packets: list[bytes], last_payload: bytes) -> bool:
        """Parses the PAT or PMT sections in these packets. Returns whether the last section is complete."""
        first = payload_of(packets[0])
        data = first[1 + first[0] :] + b"".join(map(payload_of, packets[1:-1])) + last_payload if first else b""
        while data and data[0] != 0xFF:
            length = 3 + (int.from_bytes(data[1:3]) & 0xFFF)
            if len(data) < length:
                return False
            section, data = data[:length], data[length:]
            if length >= 12 and has_valid_crc(section) and section[5] & 1:
                self._read_table(pid, section[:-4], b"".join(packets))
        return True

    def _read_table(self, pid: int, section: bytes, packets: bytes) -> None:
        if (pid, section[0]) == (_PAT_PID, _PAT):
            entries = ((int.from_bytes(section[at : at + 2]), at + 2) for at in range(8, len(section) - 3, 4))
            self._pat = _Table(tuple((number, pid_at(section, at)) for number, at in entries if number), packets)
            self._pmts = {number: self._pmts[number] for number, _ in self._pat.entries if number in self._pmts}
            self._last_payload.clear()
            self._note_programmes()
            self._watch()
        elif section[0] == _PMT and (number := int.from_bytes(section[3:5]), pid) in self._pat.entries:
            old, new = self._pmts.get(number), _programme_map(section, packets)
            self._pmts[number] = new
            self._note_programmes()
            matters = self.programme == number or self.programme not in dict(self._pat.entries)
            if matters and old != new and (old or self.opened):
                self._changed = [pid for _, pid in new.entries]
                self._watch()


def _programme_map(pmt: bytes, packets: bytes) -> _Table:
    entries, descriptors = [], {}
    at = 12 + (int.from_bytes(pmt[10:12]) & 0xFFF)
    while at + 5 <= len(pmt):
        pid, end = pid_at(pmt, at + 1), at + 5 + (int.from_bytes(pmt[at + 3 : at + 5]) & 0xFFF)
        entries.append((pmt[at], pid))
        descriptors[pid], at = pmt[at + 5 : end], end
    return _Table(tuple(entries), packets, descriptors)


def has_valid_crc(section: bytes) -> bool:
    return zlib.crc32(section.translate(_BITS_REVERSED)) == 0xFFFFFFFF  # MPEG's CRC is zlib's, mirrored


def pid_at(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0x1FFF


def payload_of(packet: bytes) -> bytes:
    if not packet[3] & 0x10:
        return b""
    return packet[5 + packet[4] if packet[3] & 0x20 else 4 : 188]
