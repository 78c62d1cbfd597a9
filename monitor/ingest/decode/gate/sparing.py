"""Chooses the frames that the default profile leaves undecoded while a stream is steady.

Only a frame that nothing refers to is spared, so every frame that is decoded is exact. A held picture makes such a
frame far smaller than usual, and a cut or a flash makes it or its neighbour far larger. Either ends the sparing.
"""

import math

from monitor.ingest.decode.formats.references import References
from monitor.ingest.decode.gate.suspicion import picture_bytes
from monitor.ingest.decode.packets import VideoPacket

_UNUSUAL_FACTOR = 4
"""A packet is unusual if it is this many times larger or smaller than those of its kind have been."""
_NEWEST_WEIGHT = 0.1
_DOUBT_SECONDS = 0.4
"""How long every frame is decoded after an unusual packet. The detectors ask for more if they then see anything."""


class _UsualSize:
    """The moving geometric mean of some packets' sizes."""

    def __init__(self) -> None:
        self._log_bytes: float | None = None

    def ratio(self, size: int) -> float:
        """The size against the usual one, which it then joins."""
        log_bytes = math.log(max(size, 1))
        usual = log_bytes if self._log_bytes is None else self._log_bytes
        self._log_bytes = usual + _NEWEST_WEIGHT * (log_bytes - usual)
        return math.exp(log_bytes - usual)


class Sparing:
    """Follows the packets of one video track."""

    def __init__(self) -> None:
        self._references = References()
        self._referenced, self._unreferenced = _UsualSize(), _UsualSize()
        self._doubt_until = -math.inf

    def is_dispensable(self, item: VideoPacket) -> bool:
        """Takes each packet in decoding order. Returns whether no frame refers to it, and its size raises no doubt."""
        packet = item.packet
        if item.jumped or item.after_drop or packet.is_corrupt or packet.pts is None:
            self._doubt(item)
        if item.keyframe:
            return False
        if not self._references.is_unreferenced(item.track, memoryview(packet)):
            if self._referenced.ratio(picture_bytes(packet)) > _UNUSUAL_FACTOR:
                self._doubt(item)
            return False
        if not 1 / _UNUSUAL_FACTOR < self._unreferenced.ratio(picture_bytes(packet)) < _UNUSUAL_FACTOR:
            self._doubt(item)
        return item.time > self._doubt_until

    def _doubt(self, item: VideoPacket) -> None:
        self._doubt_until = max(self._doubt_until, item.time + _DOUBT_SECONDS)
