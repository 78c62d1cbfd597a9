"""SCTE-35 in a transport stream. FFmpeg drops the sections of many real streams, so they are taken from the bytes."""

import math
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from monitor.ingest.decode.cues.scte35 import Splice, parse_section, section_length
from monitor.ingest.decode.formats.mpegts import PES_START, SYNC, TransportStreamScanner, payload_of, pid_at
from monitor.ingest.decode.packets import Item, VideoPacket
from monitor.ingest.live_edge import TIMESTAMP_WRAP
from monitor.media.cues import Cue, DamagedCue

_STREAM_TYPE = 0x86
_STUFFING = 0xFF
_MAX_WAITING = 256
_FARTHEST_SECONDS = 600
"""A splice time this far from the video is on another clock, as after a remux that changed only the video's."""
_DAMAGED = DamagedCue("transport_stream")


class _Found(NamedTuple):
    position: int
    """The offset of the section's last packet in the container."""
    pid: int
    splice: Splice | None
    """None if the section is damaged."""


class SpliceFinder:
    """Finds the sections in the bytes on their way to FFmpeg, and puts their cues among the packets that come out."""

    def __init__(self) -> None:
        self._position = 0
        self._found: deque[_Found] = deque(maxlen=_MAX_WAITING)
        self._unfinished: dict[int, bytes] = {}

    def begin_container(self, position: int = 0) -> None:
        """Says that the next bytes lie at this offset in a new container."""
        self._position = position
        self._found = deque((each._replace(position=0) for each in self._found), _MAX_WAITING)

    def feed(self, data: bytes, tables: TransportStreamScanner) -> None:
        """Takes the container's next whole packets."""
        if pids := tables.pids_of_type(_STREAM_TYPE):
            for at in _packets_on(pids, data, tables.size):
                self._gather(data[at : at + tables.size], self._position + at)
        self._position += len(data)

    def among(self, items: Iterable[Item], pids: Collection[int] | None) -> Iterator[Item]:
        """Yields a container's packets, with each cue before the picture that follows it. `pids` is the programme."""
        picture = None
        for item in items:
            if isinstance(item, VideoPacket) and item.stamp.source_time is not None:
                picture = item
                if self._found:
                    yield from self._release(picture, pids, picture.packet.pos or 0)
            yield item
        if picture:
            yield from self._release(picture, pids, math.inf)

    def _release(self, picture: VideoPacket, pids: Collection[int] | None, until: float) -> Iterator[Cue | DamagedCue]:
        while self._found and self._found[0].position <= until:
            _, pid, splice = self._found.popleft()
            if pids is None or pid in pids:
                yield from _timed(splice, picture) if splice else [_DAMAGED]

    def _gather(self, packet: bytes, position: int) -> None:
        pid, payload = pid_at(packet, 1), payload_of(packet)
        if not payload:
            return
        begun = self._unfinished.pop(pid, b"")
        if packet[1] & 0x40:
            if payload.startswith(PES_START):  # Blu-ray uses the same stream type for DTS sound
                return
            start = 1 + payload[0]
            if begun and self._read_sections(begun + payload[1:start], pid, position):
                self._found.append(_Found(position, pid, None))
            self._unfinished[pid] = self._read_sections(payload[start:], pid, position)
        elif begun:
            self._unfinished[pid] = self._read_sections(begun + payload, pid, position)

    def _read_sections(self, data: bytes, pid: int, position: int) -> bytes:
        """Notes the whole sections in `data`. Returns the start of one that is not whole yet."""
        while data and data[0] != _STUFFING:
            if len(data) < (length := section_length(data)):
                return data
            try:
                splice = parse_section(data)
            except ValueError:
                self._found.append(_Found(position, pid, None))
                break
            if splice.cues:
                self._found.append(_Found(position, pid, splice))
            data = data[length:]
        return b""


def _packets_on(pids: Collection[int], data: bytes, size: int) -> Iterator[int]:
    """The offsets of the packets on these PIDs."""
    headers = (bytes([flags << 5 | pid >> 8, pid & 0xFF]) for pid in pids for flags in range(8))
    others = re.compile(rb"(?:\x47(?!%b).{%d})*+" % (b"|".join(map(re.escape, headers)), size - 1), re.DOTALL)
    at = 0
    while at >= 0 and (at := others.match(data, at).end()) + size <= len(data):  # type: ignore[union-attr]
        if data[at] == SYNC:
            yield at
            at += size
        else:
            at = data.find(SYNC, at)


def _timed(splice: Splice, picture: VideoPacket) -> list[Cue | DamagedCue]:
    """Gives a section's cues their media time, by a picture that came beside it."""
    ahead = 0.0
    if splice.pts is not None:
        ahead = math.remainder(splice.pts - (picture.stamp.source_time or 0), TIMESTAMP_WRAP)
    if abs(ahead) > _FARTHEST_SECONDS:
        return [_DAMAGED]
    return [replace(cue, time=picture.time + ahead) for cue in splice.cues]
