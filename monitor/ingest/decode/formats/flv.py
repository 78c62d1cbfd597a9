"""Where an FLV stream gains a track or changes a codec. PyAV knows only the tracks that it saw at the start."""

import re
from typing import NamedTuple

from monitor.ingest.decode.formats.scanned import Scanned

_AUDIO, _VIDEO, _SCRIPT = 8, 9, 18
_FILE_HEADER = b"FLV\x01\x05\0\0\0\x09\0\0\0\0"
_TAG_HEADER, _TAG_TRAILER = 11, 4
_CODEC_BYTES = 5
_AAC, _ENHANCED_AUDIO = 10, 9
_VIDEO_WITH_CONFIG = (7, 12)  # H.264, and HEVC as it was sent before enhanced RTMP
_COMMAND_FRAME = 5
_STATED_WIDTH = re.compile(rb"\0\x05width\0[^\0]")  # an AMF name, and the start of a number that is not 0


class FlvScanner:
    """Finds where an FLV stream's tracks change, by stepping from one tag's header to the next."""

    format = "flv"

    def __init__(self) -> None:
        self._skip = len(_FILE_HEADER)
        self._codecs: dict[int, int | bytes] = {}
        self._configs: dict[int, bytes] = {}
        """The latest tag of each type that a decoder needs before any other."""
        self._has_media = False

    @property
    def promises_video(self) -> bool:
        """Whether the metadata gives a picture's size. A server may send sound alone until the next keyframe."""
        return bool(_STATED_WIDTH.search(self._configs.get(_SCRIPT, b"")))

    def restart(self) -> bytes:
        return _FILE_HEADER + b"".join(self._configs.values())

    def scan(self, data: bytes) -> Scanned:
        at, end = self._skip, len(data)
        while at + _TAG_HEADER + _CODEC_BYTES <= end:
            kind, body = data[at], at + _TAG_HEADER
            after = body + int.from_bytes(data[at + 1 : at + 4]) + _TAG_TRAILER
            codec, is_config = _codec(kind, data[body : body + _CODEC_BYTES]) if after - body > 5 else (None, False)
            if codec is not None and codec != self._codecs.get(kind):
                self._configs.pop(kind, None)
                replaces, self._codecs[kind] = kind in self._codecs, codec
                if self._has_media or replaces:
                    self._skip, self._has_media = 0, False
                    return Scanned(at, cut=True)
            if is_config:
                if after > end:
                    break
                self._configs[kind] = data[at:after]
            elif codec is not None:
                self._has_media = True
            at = after
        self._skip = max(0, at - end)
        return Scanned(min(at, end), cut=False)


class _TagCodec(NamedTuple):
    codec: int | bytes | None
    """The codec's number or FourCC. None if the tag names none."""
    configures: bool
    """The tag holds settings that the tags after it need."""


def _codec(kind: int, body: bytes) -> _TagCodec:
    """Reads an FLV tag's codec from the first bytes of its body."""
    high, low = body[0] >> 4, body[0] & 0x0F
    if (kind == _AUDIO and high == _ENHANCED_AUDIO) or (kind == _VIDEO and high & 8):
        names_codec = low in (0, 1, 3)  # a sequence's start, or coded frames
        return _TagCodec(body[1:5], low == 0) if names_codec else _TagCodec(None, False)
    if kind == _AUDIO:
        return _TagCodec(high, high == _AAC and body[1] == 0)
    if kind == _VIDEO and high != _COMMAND_FRAME:
        return _TagCodec(low, low in _VIDEO_WITH_CONFIG and body[1] == 0)
    return _TagCodec(None, kind == _SCRIPT and body.startswith(b"\x02\x00\x0aon"))  # onMetaData
