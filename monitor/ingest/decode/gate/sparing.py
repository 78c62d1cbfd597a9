"""Chooses the frames that the default profile leaves undecoded while a stream is steady.

Only a frame that nothing refers to is spared, so every frame that is decoded is exact. A held picture makes such a
frame far smaller than usual, and a cut or a flash makes it or its neighbour far larger. Either ends the sparing.
"""

import math

from monitor.ingest.decode.formats.references import References
from monitor.ingest.decode.gate.suspicion import picture_bytes
from monitor.ingest.decode.packets import VideoPacket

_UNUSUAL_FACTOR = 4
"""An unreferenced packet is unusual if it is this many times larger or smaller than such packets have been."""
_NEWEST_WEIGHT = 0.1
_LEAP_FACTOR, _PEAK_FADE = 2.5, 0.9
"""Any other is unusual if it is this many times the recent peak. Their mean is no guide: some are B-frames."""
_DOUBT_SECONDS = 0.4
"""How long every frame is decoded after an unusual packet. The detectors ask for more if they then see anything."""


class Sparing:
    """Follows the packets of one video track."""

    def __init__(self) -> None:
        self._references = References()
        self._usual_bytes = 0.0
        """The moving geometric mean of the unreferenced packets' sizes."""
        self._peak_bytes = 0.0
        """The largest recent size of a packet that is referred to, and is no keyframe."""
        self._doubt_until = -math.inf

    def is_dispensable(self, item: VideoPacket) -> bool:
        """Takes each packet in decoding order. Returns whether no frame refers to it, and nothing raises a doubt."""
        packet = item.packet
        if item.jumped or item.after_drop or packet.is_corrupt or packet.pts is None:
            self._doubt(item)
        if item.keyframe:
            return False
        size = max(picture_bytes(packet), 1)
        is_unreferenced = self._references.is_unreferenced(item.track, memoryview(packet))
        if self._is_unusual(size) if is_unreferenced else self._leaps(size):
            self._doubt(item)
        return is_unreferenced and item.time > self._doubt_until

    def _is_unusual(self, size: int) -> bool:
        usual = self._usual_bytes or size
        self._usual_bytes = usual * (size / usual) ** _NEWEST_WEIGHT
        return not usual / _UNUSUAL_FACTOR < size < usual * _UNUSUAL_FACTOR

    def _leaps(self, size: int) -> bool:
        peak = self._peak_bytes or size
        self._peak_bytes = max(size, _PEAK_FADE * peak)
        return size > _LEAP_FACTOR * peak

    def _doubt(self, item: VideoPacket) -> None:
        self._doubt_until = max(self._doubt_until, item.time + _DOUBT_SECONDS)
