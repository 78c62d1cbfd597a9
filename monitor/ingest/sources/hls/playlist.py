"""HLS playlists as small checked records."""

import contextlib
import math
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import m3u8

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.decode.containers import CHANNEL_LIST
from monitor.ingest.decode.drm import drm_refusal
from monitor.ingest.settings import PLAYLIST_LINE_BYTES, PLAYLIST_LINES
from monitor.ingest.sources.hls.captions import caption_groups
from monitor.ingest.sources.hls.cue_tags import playlist_cues
from monitor.ingest.sources.hls.sounds import sound_groups
from monitor.ingest.sources.hls.variables import substituted
from monitor.ingest.sources.segmented.dates import unix_time
from monitor.ingest.sources.segmented.records import ByteRange, Key, MediaPlaylist, Segment, checked_target
from monitor.ingest.sources.segmented.variants import MAX_BANDWIDTH, Variant, ladder_of

# Only these tags reach the parser, so that a malformed advert marker cannot stop a stream. cue_tags.py reads those.
_NEEDED = re.compile(
    r"[^#]|#EXTINF:|#EXT-X-(DISCONTINUITY|ENDLIST|GAP)$"
    r"|#EXT-X-(TARGETDURATION|(MEDIA|DISCONTINUITY)-SEQUENCE|PLAYLIST-TYPE|BYTERANGE|KEY|MAP|STREAM-INF|MEDIA|DEFINE):"
    r"|#EXT-X-PROGRAM-DATE-TIME:"
)
# Nor do these, which packagers write in many forms: a segment's title, and a variant's attributes that we do not use.
_UNUSED = re.compile(r"^(#EXTINF: *[0-9.]+)[ ,].*|(?<=[:,]) *(?:PROGRAM-ID|FRAME-RATE|AVERAGE-BANDWIDTH)=[^,]*,?")
_AUDIO_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac")
_ONLY_IN_HLS = ("#EXT-X-TARGETDURATION", "#EXT-X-MEDIA-SEQUENCE", "#EXT-X-STREAM-INF")
_SEGMENT_INFO = re.compile(r"#EXTINF: *[0.]*[1-9][0-9.]* *(,|$)")  # a channel has -1 or 0, and attributes
_MAX_NUMBER = 2**64
_LIVE_SEGMENTS = 100
_DATE_TAG = "#EXT-X-PROGRAM-DATE-TIME:"
_OF_ONE_SEGMENT = ("#EXTINF", "#EXT-X-GAP", _DATE_TAG)


@dataclass(frozen=True, slots=True)
class MasterPlaylist:
    url: str
    variants: list[Variant]
    """The variants that have video. If none has, those that have sound alone."""
    variables: dict[str, str]
    media: tuple[dict[str, Any], ...] = ()
    """The attributes of each EXT-X-MEDIA tag."""


def parse(body: bytes, url: str = "", imported: dict[str, str] | None = None) -> MediaPlaylist | MasterPlaylist:
    """Parses an HLS playlist that came from `url`. `imported` are the variables of its master playlist."""
    all_lines = _lines_of(body)
    lines = _needed_lines(all_lines)
    if _is_channel_list(lines):
        raise UnusableSourceError(CHANNEL_LIST)
    try:
        lines, variables = substituted(lines, url, imported or {})
        lines, segments, discontinuities = _without_old_segments(lines)
        lines = [_UNUSED.sub(r"\1", line) if line[:1] == "#" else line for line in lines]
        parsed = m3u8.parse("\n".join(lines), custom_tags_parser=_before_line)
        if parsed["is_variant"]:
            return MasterPlaylist(url, _variants(parsed), variables, tuple(parsed["media"]))
        parsed["media_sequence"] += segments
        parsed["discontinuity_sequence"] = parsed.get("discontinuity_sequence", 0) + discontinuities
        playlist = _media(parsed, url)
        has_cues = b"-CUE" in body or b"SCTE35" in body
        return replace(playlist, cues=playlist_cues(all_lines, playlist.segments)) if has_cues else playlist
    except (ValueError, KeyError, TypeError, OverflowError, IndexError):
        raise SourceError("the playlist is malformed") from None


def _is_channel_list(lines: list[str]) -> bool:
    if any(line.startswith(_ONLY_IN_HLS) for line in lines):
        return False
    entries = [line for line in lines if not line.startswith("#")]
    segments = sum(bool(_SEGMENT_INFO.match(line)) for line in lines)
    return len(entries) > segments or any(entry.partition("?")[0].endswith(".m3u8") for entry in entries)


def _lines_of(body: bytes) -> list[str]:
    text = body.decode("utf-8-sig", "replace").lstrip()
    if not text.startswith("#EXTM3U"):
        raise SourceError("the answer is not a playlist")
    lines = re.split(r"\r\n|[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]", text, maxsplit=PLAYLIST_LINES)
    if len(lines) > PLAYLIST_LINES or max(map(len, lines)) > PLAYLIST_LINE_BYTES:
        raise UnusableSourceError(
            f"the playlist is past the limit of {PLAYLIST_LINES:,} lines of {PLAYLIST_LINE_BYTES // 1024} kB"
        )
    return list(map(str.strip, lines))


def _needed_lines(all_lines: list[str]) -> list[str]:
    lines = list(filter(_NEEDED.match, all_lines))
    keys = {line for line in lines if line.startswith("#EXT-X-KEY") and "METHOD=NONE" not in line}
    foreign = {line for line in keys if "KEYFORMAT=" in line and 'KEYFORMAT="identity"' not in line}
    if (keys and keys == foreign) or any("METHOD=AES-128" not in line for line in keys - foreign):
        raise drm_refusal(" ".join(keys))
    return [line for line in lines if line not in foreign]


class _Trimmed(NamedTuple):
    """A playlist's lines without its oldest segments, and how many segments and discontinuities were left out."""

    lines: list[str]
    segments: int
    discontinuities: int


def _without_old_segments(lines: list[str]) -> _Trimmed:
    """Keeps the newest segments of a long live playlist, because parsing hours of it at each reload is costly."""
    uris = [place for place, line in enumerate(lines) if line[:1] != "#"]
    text = "\n".join(lines).upper()
    needs_all = ("#EXT-X-ENDLIST", "#EXT-X-PLAYLIST-TYPE:VOD", "#EXT-X-STREAM-INF", "#EXT-X-BYTERANGE")
    if len(uris) <= _LIVE_SEGMENTS or any(tag in text for tag in needs_all):
        return _Trimmed(lines, 0, 0)
    end = uris[-_LIVE_SEGMENTS - 1] + 1
    tags = [line for line in lines[:end] if line[:1] == "#" and not line.startswith(_OF_ONE_SEGMENT)]
    in_force = {tag.partition(":")[0]: tag for tag in tags if tag != "#EXT-X-DISCONTINUITY"}
    kept = [*in_force.values(), *lines[end:]]
    return _Trimmed(kept, len(uris) - _LIVE_SEGMENTS, tags.count("#EXT-X-DISCONTINUITY"))


def _before_line(line: str, _number: int, parsed: dict[str, Any], _state: dict[str, Any]) -> bool:
    """Whether the parser should pass over the line."""
    parsed["keys"].clear()  # it searches this list at each new key, which takes minutes if there are thousands
    if line.startswith("#EXT-X-TARGETDURATION:"):  # some packagers write a fraction, which it would refuse
        parsed["targetduration"] = math.ceil(float(line.partition(":")[2]))
        return True
    if line.startswith(_DATE_TAG):  # it would refuse the whole playlist for one bad date
        with contextlib.suppress(ValueError):
            parsed.setdefault("dates", {})[len(parsed["segments"])] = unix_time(line.removeprefix(_DATE_TAG))
        return True
    return False


def _variants(parsed: dict[str, Any]) -> list[Variant]:
    groups, variants = sound_groups(parsed["media"]), []
    for entry in parsed["playlists"]:
        info = entry["stream_info"]
        size = re.fullmatch(r"([0-9]{1,5})x([0-9]{1,5})", info.get("resolution", "").strip('"').lower())
        codecs = [codec.strip().lower() for codec in info.get("codecs", "").split(",")]
        codecs.sort(key=lambda codec: codec.startswith(_AUDIO_CODECS))
        sounds = groups.get(info["audio"], ()) if "audio" in info else ()
        variant = Variant(
            uris=(entry["uri"],),
            bandwidth=min(max(0, info.get("bandwidth", 0)), MAX_BANDWIDTH),
            width=int(size[1]) or None if size else None,
            height=int(size[2]) or None if size else None,
            codecs=tuple(filter(None, codecs)),
            audio_uris=next((sound.uris for sound in sounds if sound.is_default), ()),
            sounds=sounds,
            caption_groups=caption_groups(info),
            sound_only=not size and codecs[0].startswith(_AUDIO_CODECS),
        )
        variants.append(variant)
    return ladder_of([variant for variant in variants if not variant.sound_only] or variants)


def _media(parsed: dict[str, Any], url: str) -> MediaPlaylist:
    segments: list[Segment] = []
    next_byte, discontinuities = 0, parsed["discontinuity_sequence"]
    dates, next_date = parsed.get("dates", {}), None
    for place, entry in enumerate(parsed["segments"]):
        if "uri" not in entry:
            continue
        if not 0 <= entry["duration"] < _MAX_NUMBER:
            raise ValueError
        part, init = _part(entry.get("byterange"), next_byte), entry.get("init_section")
        next_byte = sum(part or ())
        discontinuities += entry["discontinuity"]
        date = dates.get(place, None if entry["discontinuity"] else next_date)
        next_date = None if date is None else date + entry["duration"]
        segment = Segment(
            sequence=parsed["media_sequence"] + len(segments),
            base=url,
            uri=entry["uri"],
            duration=entry["duration"],
            part=part,
            key=_key(entry.get("key")),
            init=(init["uri"], _part(init.get("byterange"), 0)) if init else None,
            discontinuity=entry["discontinuity"],
            gap=bool(entry["gap_tag"]),
            discontinuities=discontinuities,
            programme_time=date,
        )
        segments.append(segment)
    if not 0 <= parsed["media_sequence"] < _MAX_NUMBER:
        raise ValueError
    ended = parsed["is_endlist"] or parsed["playlist_type"] == "vod"
    # Some packagers understate it, and a healthy stream would then seem to stall between segments.
    target = max([parsed.get("targetduration", 0), *(round(segment.duration) for segment in segments[-5:]), 1])
    return MediaPlaylist(checked_target(target, ended), tuple(segments), ended)


def _part(text: str | None, default_start: int) -> ByteRange | None:
    if text is None:
        return None
    length, _, start = text.partition("@")
    part = (int(start) if start else default_start, int(length))
    if part[0] < 0 or part[1] <= 0:
        raise ValueError
    return part


def _key(attributes: dict[str, str] | None) -> Key | None:
    if not attributes or attributes["method"] == "NONE":
        return None
    iv = attributes.get("iv")
    return Key(attributes["uri"], int(iv, 16).to_bytes(16) if iv else None)
