"""Whether FFmpeg can decode what a representation's `codecs` attribute names (RFC 6381)."""

from enum import IntEnum

import av

_DECODERS = {
    **dict.fromkeys(("avc1", "avc3", "dva1", "dvav"), "h264"),
    **dict.fromkeys(("hvc1", "hev1", "dvh1", "dvhe"), "hevc"),
    **dict.fromkeys(("av01", "dav1"), "av1"),
    **dict.fromkeys(("vp09", "vp9"), "vp9"),
    **dict.fromkeys(("vp08", "vp8"), "vp8"),
    **dict.fromkeys(("vvc1", "vvi1"), "vvc"),
    **dict.fromkeys(("dtsc", "dtsh", "dtsl", "dtse"), "dca"),
    **dict.fromkeys(("dtsx", "dtsy"), "dts_uhd"),
    **dict.fromkeys(("mha1", "mha2", "mhm1", "mhm2"), "mpegh_3d_audio"),
    **{name: name for name in ("opus", "vorbis", "flac", "alac", "mp3", "avs3")},
    "mp4v": "mpeg4",
    "evc1": "evc",
    "lvc1": "lcevc",
    "mp4a": "aac",
    "ac-3": "ac3",
    "ec-3": "eac3",
    "ac-4": "ac4",
    "mlpa": "truehd",
}
_PARTLY_DECODED = ("mp4a.40.42", "dvhe.05", "dvh1.05")  # xHE-AAC, and Dolby Vision with no plain base layer


class Decodable(IntEnum):
    NO = 0
    PERHAPS = 1
    YES = 2


def family(codecs: tuple[str, ...]) -> str:
    """One name for all the ways to write the first codec, such as h264. Empty if no codec is stated."""
    name = codecs[0].partition(".")[0] if codecs else ""
    return _DECODERS.get(name, name)


def decodable(codecs: tuple[str, ...]) -> Decodable:
    if not codecs:
        return Decodable.YES
    if codecs[0].partition(".")[0] not in _DECODERS or codecs[0].startswith(_PARTLY_DECODED):
        return Decodable.PERHAPS
    try:
        av.Codec(family(codecs), "r")
    except ValueError:
        return Decodable.NO
    return Decodable.YES
