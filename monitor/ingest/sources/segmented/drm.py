"""Refusing DRM by its name."""

from monitor.errors import UnusableSourceError
from monitor.ingest.decode.drm import NO_DRM

_SYSTEMS = {
    "FairPlay": ("com.apple.streamingkeydelivery", "94ce86fb-07ff-4f43-adb8-93d2fa968ca2", "skd://"),
    "Widevine": ("com.widevine", "edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"),
    "PlayReady": ("com.microsoft.playready", "9a04f079-9840-4286-ab92-e65be0885f95"),
    "ClearKey": ("e2719d58-a985-b3c9-781a-b030af78d30e", "1077efec-c0b2-4d02-ace3-3c1e52e2fb4b"),
    "SAMPLE-AES": ("method=sample-aes",),
    "Common Encryption": ("urn:mpeg:dash:mp4protection",),
}


def drm_refusal(declared: str) -> UnusableSourceError:
    """`declared` is what the manifest says of its protection."""
    names = [name for name, marks in _SYSTEMS.items() if any(mark in declared.lower() for mark in marks)]
    return UnusableSourceError(f"{NO_DRM} ({', '.join(names)})" if names else NO_DRM)
