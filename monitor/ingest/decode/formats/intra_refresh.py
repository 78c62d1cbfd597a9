"""Intra refresh, which renews the picture a column at a time, and sends no keyframe after its first.

FFmpeg marks H.264's refresh points as keyframes, and holds the pictures back until they are whole. For HEVC it does
neither, so that is done here.
"""

import math
from collections import deque

import av

from monitor.ingest.decode.formats.nal_units import (
    START_CODE,
    begins_h264_refresh,
    has_start_codes,
    invites_hevc_decoder,
    parameter_sets,
)
from monitor.media.tracks import VideoTrack

_KEYFRAME_SECONDS = 10.0
"""For this long after a keyframe, a stream is taken to send more of them."""
_MIN_PACKETS_APART = 5
"""Parameter sets that come more often than this mark nothing."""
_MIN_HEALING_SECONDS, _MAX_HEALING_SECONDS = 2.0, 5.0
_LEAD_IN_PACKETS = 4
"""Enough to hold a reference picture, also between B-frames."""


class RefreshPoints:
    """Finds the packets at which a cycle of HEVC's intra refresh begins."""

    def __init__(self) -> None:
        self._keyframe_at = -math.inf
        self._plain_packets = 0

    def is_at(self, packet: memoryview, track: VideoTrack, keyframe: bool, time: float) -> bool:
        """Takes each HEVC packet in order, with its media time."""
        if keyframe:
            self._keyframe_at = time
        if time - self._keyframe_at < _KEYFRAME_SECONDS:
            return False
        if not invites_hevc_decoder(track.extradata, packet):
            self._plain_packets += 1
            return False
        apart, self._plain_packets = self._plain_packets, 0
        return apart >= _MIN_PACKETS_APART


class LeadIn:
    """Keeps the packets before each of H.264's refresh points, for a decoder that begins there.

    Without them, at a point whose frame_num is 0, FFmpeg loses the first columns and passes the pictures as whole.
    """

    def __init__(self) -> None:
        self._recent: deque[av.Packet] = deque(maxlen=_LEAD_IN_PACKETS)

    def before(self, packet: av.Packet, track: VideoTrack, keyframe: bool) -> tuple[bytes, ...]:
        """Takes each H.264 packet in order. Returns the packets to decode before it, if it is a refresh point."""
        lead_in: tuple[bytes, ...] = ()
        if keyframe and self._recent and begins_h264_refresh(track.extradata, memoryview(packet)):
            units = parameter_sets(track.codec, track.extradata, memoryview(packet))
            sets = b"".join(START_CODE + unit for unit in units) if has_start_codes(track.extradata) else b""
            lead_in = tuple(sets + bytes(each) for each in self._recent)
        self._recent.append(packet)
        return lead_in


class Healing:
    """Tells when the pictures are whole, after decoding began without a keyframe at the media time `start`."""

    def __init__(self, start: float) -> None:
        self._start = start
        self.whole_at = start + _MAX_HEALING_SECONDS

    def refresh_point(self, time: float) -> None:
        """Notes a refresh point. A later one than the start ends a cycle."""
        if time >= self._start + _MIN_HEALING_SECONDS - 0.01:
            self.whole_at = min(self.whole_at, time)
