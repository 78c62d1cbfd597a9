"""MPEG-TS in RTP (RFC 3550, RFC 2250): from datagrams as they arrive to the bytes of the stream, in order."""

import struct
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from monitor.clock import Clock
from monitor.errors import UnusableSourceError
from monitor.ingest.connection import Chunks

_HEADER = struct.Struct("!BBH4xI")
_RTCP_TYPES = range(192, 224)  # RFC 5761, section 4
_SEQUENCES = 1 << 16
_MAX_DROPOUT = 3000  # RFC 3550, appendix A.1: a sequence that leaps further has restarted
_REORDER_SECONDS = 0.25
"""How long a missing packet is waited for."""
_TAKEOVER_SECONDS = 0.5
"""How long another sender must be alone on the port before it is followed."""
_MAX_HELD = 2048
_FOREIGN_DATAGRAMS = 50
"""So many datagrams of RTP that hold no transport stream show that the sender has none."""
_BARE_DATAGRAMS = 4
"""So many datagrams that are not RTP are taken for a transport stream that is cut anywhere, as FFmpeg cuts it."""


class RtpPacket(NamedTuple):
    sender: int
    """The packet's SSRC."""
    sequence: int
    payload: bytes
    arrival: float


def parse(datagram: bytes, arrival: float = 0.0) -> RtpPacket | None:
    """None for RTCP, and for whatever else is not RTP."""
    if len(datagram) < _HEADER.size:
        return None
    flags, kind, sequence, sender = _HEADER.unpack_from(datagram)
    if flags >> 6 != 2 or kind in _RTCP_TYPES:
        return None
    start = _HEADER.size + 4 * (flags & 0x0F)  # after the CSRCs
    if flags & 0x10:  # an extension
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    end = len(datagram) - (datagram[-1] if flags & 0x20 else 0)  # before the padding
    return RtpPacket(sender, sequence, datagram[start:end], arrival) if start <= end else None


class Sequencer:
    """Puts one sender's packets in order, each once. It moves to another sender when that one has fallen silent."""

    def __init__(self, first: RtpPacket) -> None:
        self._sender, self._next = first.sender, first.sequence
        self._early: dict[int, RtpPacket] = {}
        """Packets that wait for a missing one, by their sequence number and in the order of arrival."""
        self._strays: list[RtpPacket] = []
        """Recent packets that do not fit: copies, or the start of a new sender or a new sequence."""
        self._heard_at = first.arrival

    def add(self, packet: RtpPacket) -> list[bytes]:
        """The payloads that are ready once this packet has come."""
        if packet.sender != self._sender or self._ahead(packet.sequence) > _MAX_DROPOUT:
            return self._add_stray(packet)
        self._heard_at = now = packet.arrival
        if self._strays:
            others = (stray for stray in self._strays if stray.sender != self._sender)
            self._strays = [stray for stray in others if now - stray.arrival < _REORDER_SECONDS]
        early = self._early
        early.setdefault(packet.sequence, packet)
        ready = self._in_order()
        while early and (len(early) > _MAX_HELD or now - next(iter(early.values())).arrival > _REORDER_SECONDS):
            ready += self._skip_missing()
        return ready

    def _ahead(self, sequence: int) -> int:
        return (sequence - self._next) % _SEQUENCES

    def _in_order(self) -> list[bytes]:
        ready = []
        while packet := self._early.pop(self._next, None):
            ready.append(packet.payload)
            self._next = (self._next + 1) % _SEQUENCES
        return ready

    def _skip_missing(self) -> list[bytes]:
        self._next = min(self._early, key=self._ahead)
        return self._in_order()

    def _add_stray(self, packet: RtpPacket) -> list[bytes]:
        strays = self._strays
        strays.append(packet)
        alone_for = packet.arrival - max(self._heard_at, strays[0].arrival)
        if alone_for < _TAKEOVER_SECONDS:
            del strays[:-_MAX_HELD]
            if len(strays) < _MAX_HELD or strays[0].arrival <= self._heard_at:
                return []
        ready = []
        while self._early:
            ready += self._skip_missing()
        successors = [stray for stray in strays if stray.sender == packet.sender]
        self._sender, self._next, self._strays = packet.sender, successors[0].sequence, []
        for successor in successors:
            if self._ahead(successor.sequence) <= _MAX_DROPOUT:
                ready += self.add(successor)
        return ready


def transport_stream(datagrams: Iterator[bytes], clock: Clock) -> Chunks:
    """The transport stream that datagrams carry, bare or in RTP. Senders and playlists mix up udp:// and rtp://."""
    foreign, pieces = 0, []
    for datagram in datagrams:
        packet = parse(datagram)
        if packet and _is_transport_stream(packet.payload):
            yield from _payloads(Sequencer(packet), chain([datagram], datagrams), clock)
        elif packet or _is_rtcp(datagram):
            if packet and (foreign := foreign + 1) == _FOREIGN_DATAGRAMS:
                raise UnusableSourceError(f"RTP arrives, but its payload (type {datagram[1] & 0x7F}) is not MPEG-TS")
        elif datagram:
            pieces.append(datagram)
            if _is_transport_stream(datagram) or len(pieces) == _BARE_DATAGRAMS:
                yield from chain(pieces, datagrams)


def _is_rtcp(datagram: bytes) -> bool:
    return len(datagram) > 1 and datagram[0] >> 6 == 2 and datagram[1] in _RTCP_TYPES


def _is_transport_stream(data: bytes) -> bool:
    return len(data) >= 188 and any(not data[::size].strip(b"G") for size in (188, 204))


def _payloads(sequencer: Sequencer, datagrams: Iterator[bytes], clock: Clock) -> Chunks:
    # Only the time spent waiting counts, or a packet would be given up while it sits unread in our own buffer.
    waited, since = 0.0, clock.monotonic()
    for datagram in datagrams:
        waited += clock.monotonic() - since
        if (packet := parse(datagram, waited)) and (ready := b"".join(sequencer.add(packet))):
            yield ready
        since = clock.monotonic()
