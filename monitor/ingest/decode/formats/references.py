"""Tells from a packet's headers whether other frames may refer to its own."""

import re

from monitor.ingest.decode.formats.nal_units import first_slice_header
from monitor.media.tracks import VideoTrack

_MPEG2_PICTURE = re.compile(b"\0\0\1\0.(.)", re.DOTALL)
"""A picture's start code, and the second byte after it, which holds the coding type."""
_MPEG2_B = 3
_HEVC_SUB_LAYER_UNREFERENCED = (0, 2, 4, 6, 8)
"""The types of slice that no frame of the same temporal sub-layer refers to. Those of a higher one may."""


class References:
    """Takes the packets of one track, in decoding order."""

    def __init__(self) -> None:
        self._highest_sub_layer = 0

    def is_unreferenced(self, track: VideoTrack, packet: memoryview) -> bool:
        """False if that cannot be told, as for every codec but H.264, HEVC and MPEG-2."""
        if track.codec == "mpeg2video":
            picture = _MPEG2_PICTURE.search(packet)
            return picture is not None and picture[1][0] >> 3 & 7 == _MPEG2_B
        header = first_slice_header(track.codec, track.extradata, packet)
        if len(header) < 2:
            return False
        if track.codec == "h264":
            return header[0] & 0x60 == 0  # nal_ref_idc
        sub_layer = header[1] & 7
        self._highest_sub_layer = max(self._highest_sub_layer, sub_layer)
        return header[0] >> 1 in _HEVC_SUB_LAYER_UNREFERENCED and sub_layer == self._highest_sub_layer
