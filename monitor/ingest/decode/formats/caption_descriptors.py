"""The caption tracks that a PMT's descriptors announce (EN 300 468, 6.2.41 and 6.2.43; ATSC A/65, 6.9.2)."""

from collections.abc import Iterator

from monitor.media.captions import CaptionId, DeclaredCaptions

_TELETEXT, _SUBTITLING, _CAPTION_SERVICE = 0x56, 0x59, 0x86
_SUBTITLE_PAGE_TYPES = (2, 5)  # plain, and for the hard of hearing


def pid_name(pid: int) -> str:
    return f"PID {pid}"


def declared_by(pid: int, descriptors: bytes) -> Iterator[DeclaredCaptions]:
    """The tracks in one PID's descriptors, with their languages as written. An entry that is cut short is left out."""
    at = 0
    while at + 2 <= len(descriptors):
        tag, end = descriptors[at], at + 2 + descriptors[at + 1]
        body, at = descriptors[at + 2 : end], end
        if tag == _SUBTITLING:
            for entry in _entries(body, 8):
                yield _declared(CaptionId("dvb", pid_name(pid), int.from_bytes(entry[4:6])), entry)
        elif tag == _TELETEXT:
            for entry in _entries(body, 5):
                if entry[3] >> 3 in _SUBTITLE_PAGE_TYPES:
                    yield _declared(CaptionId("teletext", pid_name(pid), (entry[3] & 7 or 8) << 8 | entry[4]), entry)
        elif tag == _CAPTION_SERVICE and body:
            for entry in _entries(body[1:], 6)[: body[0] & 0x1F]:
                yield _declared(_caption_service(entry[3]), entry)


def _caption_service(flags: int) -> CaptionId:
    if flags & 0x80:
        return CaptionId("cea708", f"SERVICE{flags & 0x3F}")
    return CaptionId("cea608", "CC3" if flags & 1 else "CC1")


def _entries(body: bytes, size: int) -> list[bytes]:
    return [body[at : at + size] for at in range(0, len(body) - size + 1, size)]


def _declared(track: CaptionId, entry: bytes) -> DeclaredCaptions:
    return DeclaredCaptions(track, entry[:3].decode() if entry[:3].isalpha() else None)
