"""Refuses DRM: by its name where a manifest gives one, and else by an MP4 file's index."""

import re
from collections.abc import Callable

from monitor.errors import UnusableSourceError
from monitor.ingest.settings import MEGABYTE

NO_DRM = "the video is protected by DRM, which is not supported"

_SYSTEMS = {
    "FairPlay": ("com.apple.streamingkeydelivery", "94ce86fb-07ff-4f43-adb8-93d2fa968ca2", "skd://"),
    "Widevine": ("com.widevine", "edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"),
    "PlayReady": ("com.microsoft.playready", "9a04f079-9840-4286-ab92-e65be0885f95"),
    "ClearKey": ("e2719d58-a985-b3c9-781a-b030af78d30e", "1077efec-c0b2-4d02-ace3-3c1e52e2fb4b"),
    "SAMPLE-AES": ("method=sample-aes",),
    "Common Encryption": ("urn:mpeg:dash:mp4protection",),
}
_PROTECTED_VIDEO = re.compile(rb"(?:encv|drmi)\0{6}.{72,8192}?sinf\0\0\0\x0cfrma", re.DOTALL)
_MAX_BOXES = 64
_MAX_INDEX_BYTES = 16 * MEGABYTE


def drm_refusal(declared: str) -> UnusableSourceError:
    """The error for a source with DRM. `declared` is what the manifest says of its protection."""
    names = [name for name, marks in _SYSTEMS.items() if any(mark in declared.lower() for mark in marks)]
    return UnusableSourceError(f"{NO_DRM} ({', '.join(names)})" if names else NO_DRM)


def refuse_drm(read_at: Callable[[int, int], bytes]) -> None:
    """Raises UnusableSourceError if an MP4 file has DRM. FFmpeg would often take it for a damaged file.

    `read_at` takes an offset and a size, and gives nothing for a place that it cannot reach.
    """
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
