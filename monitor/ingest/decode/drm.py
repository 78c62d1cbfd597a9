"""Tells an MP4 file under DRM by its index, since FFmpeg often takes such a file for a damaged one."""

import re
from collections.abc import Callable

from monitor.errors import UnusableSourceError
from monitor.ingest.settings import MEGABYTE

NO_DRM = "the video is protected by DRM, which is not supported"

_PROTECTED_VIDEO = re.compile(rb"(?:encv|drmi)\0{6}.{72,8192}?sinf\0\0\0\x0cfrma", re.DOTALL)
_MAX_BOXES = 64
_MAX_INDEX_BYTES = 16 * MEGABYTE


def refuse_drm(read_at: Callable[[int, int], bytes]) -> None:
    """`read_at` takes an offset and a size, and gives nothing for a place that it cannot reach."""
    at = 0
    for _ in range(_MAX_BOXES):
        header = read_at(at, 16)
        size = int.from_bytes(header[:4])
        size = int.from_bytes(header[8:]) if size == 1 else size
        if not 8 <= size < 2**48:
            return
        if header[4:8] == b"moov":
            if _PROTECTED_VIDEO.search(read_at(at, min(size, _MAX_INDEX_BYTES))):
                raise UnusableSourceError(NO_DRM)
            return
        at += size
