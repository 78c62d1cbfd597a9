"""Playlists as small checked records, and which of their segments are new. URIs are vetted when they are fetched."""

import math
import re
import time
from dataclasses import dataclass
from typing import Any

import m3u8

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.decode.packets import NO_DRM
from monitor.ingest.settings import PLAYLIST_LINE_BYTES, PLAYLIST_LINES, TARGET_DURATION_SECONDS

Part = tuple[int, int]
"""A byte range's start and length."""

# Only the tags that we act on reach the parser, so that a malformed advert marker or date cannot stop a stream.
_NEEDED = re.compile(
    r"[^#]|#EXTINF:|#EXT-X-(DISCONTINUITY|ENDLIST|GAP)$"
    r"|#EXT-X-(TARGETDURATION|MEDIA-SEQUENCE|PLAYLIST-TYPE|BYTERANGE|KEY|MAP|STREAM-INF|MEDIA):"
)
_AUDIO_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac")


@dataclass(frozen=True, slots=True)
class Key:
    uri: str
    iv: bytes | None


@dataclass(frozen=True, slots=True)
class Segment:
    sequence: int
    uri: str
    duration: float
    part: Part | None = None
    key: Key | None = None
    init: tuple[str, Part | None] | None = None
    discontinuity: bool = False
    gap: bool = False

    @property
    def name(self) -> str:
        """Without the directory and the query, where tokens that change with each request are kept."""
        return self.uri.partition("?")[0].rpartition("/")[2]


@dataclass(frozen=True, slots=True)
class MediaPlaylist:
    target_duration: float
    segments: tuple[Segment, ...]
    ended: bool


@dataclass(frozen=True, slots=True)
class Variant:
    uri: str
    bandwidth: int
    height: int | None
    audio_uri: str | None
    """The playlist of its audio, where that is a separate rendition."""


def parse(body: bytes) -> MediaPlaylist | list[Variant]:
    """A media playlist, or a master playlist's variants that have video."""
    lines = _needed_lines(body)
    try:
        parsed = m3u8.parse("\n".join(lines), custom_tags_parser=_before_line)
        return _variants(parsed) if parsed["is_variant"] else _media(parsed)
    except (ValueError, KeyError, TypeError, OverflowError, IndexError):
        raise SourceError("the playlist is malformed") from None


def choose(variants: list[Variant], wanted: str) -> Variant:
    """`wanted` is highest, lowest, or a height such as 720p."""
    sized = all(variant.height for variant in variants)
    ranked = sorted(variants, key=lambda variant: (variant.height if sized else 0, variant.bandwidth), reverse=True)
    if wanted in ("highest", "lowest"):
        return ranked[0 if wanted == "highest" else -1]
    for variant in ranked:
        if f"{variant.height}p" == wanted:
            return variant
    heights = sorted({variant.height for variant in variants if variant.height}, reverse=True)[:20]
    offered = ", ".join(f"{height}p" for height in heights) or "no heights"
    raise UnusableSourceError(f"there is no {wanted} variant: the playlist states {offered}")


def _needed_lines(body: bytes) -> list[str]:
    text = body.decode("utf-8-sig", "replace").lstrip()
    if not text.startswith("#EXTM3U"):
        raise SourceError("the answer is not a playlist")
    lines = re.split(r"\r\n|[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]", text, maxsplit=PLAYLIST_LINES)
    if len(lines) > PLAYLIST_LINES or max(map(len, lines)) > PLAYLIST_LINE_BYTES:
        raise UnusableSourceError(
            f"the playlist is past the limit of {PLAYLIST_LINES:,} lines of {PLAYLIST_LINE_BYTES // 1024} kB"
        )
    lines = list(filter(_NEEDED.match, map(str.strip, lines)))
    keys = {line for line in lines if line.startswith("#EXT-X-KEY") and "METHOD=NONE" not in line}
    foreign = {line for line in keys if "KEYFORMAT=" in line and 'KEYFORMAT="identity"' not in line}
    if (keys and keys == foreign) or any("METHOD=AES-128" not in line for line in keys - foreign):
        raise UnusableSourceError(f"{NO_DRM}: only METHOD=AES-128 with a plain key is")
    return [line for line in lines if line not in foreign]


def _before_line(line: str, _number: int, parsed: dict[str, Any], _state: dict[str, Any]) -> bool:
    """Whether the parser should pass over the line."""
    parsed["keys"].clear()  # it searches this list at each new key, which takes minutes if there are thousands
    if line.startswith("#EXT-X-TARGETDURATION:"):  # some packagers write a fraction, which it would refuse
        parsed["targetduration"] = math.ceil(float(line.partition(":")[2]))
        return True
    return False


def _variants(parsed: dict[str, Any]) -> list[Variant]:
    renditions = [each for each in parsed["media"] if each.get("type") == "AUDIO"]
    audio = {each.get("group_id"): each.get("uri") for each in reversed(renditions)}
    audio |= {each.get("group_id"): each.get("uri") for each in renditions if each.get("default") == "YES"}
    variants = []
    for entry in parsed["playlists"]:
        info = entry["stream_info"]
        height = re.fullmatch(r"\d+x(\d{1,5})", info.get("resolution", "").strip('"').lower())
        codecs = [codec.strip().lower() for codec in info.get("codecs", "").split(",")]
        if height or not all(codec.startswith(_AUDIO_CODECS) for codec in codecs):
            audio_uri = audio.get(info["audio"]) if "audio" in info else None
            variants.append(
                Variant(entry["uri"], info.get("bandwidth", 0), int(height[1]) if height else None, audio_uri)
            )
    if not variants:
        raise UnusableSourceError("there is no video stream: the playlist offers no variant with video")
    return variants


def _media(parsed: dict[str, Any]) -> MediaPlaylist:
    segments: list[Segment] = []
    next_byte = 0
    for entry in parsed["segments"]:
        if "uri" not in entry:
            continue
        if not 0 <= entry["duration"] < math.inf:
            raise ValueError
        part, init = _part(entry.get("byterange"), next_byte), entry.get("init_section")
        next_byte = sum(part or ())
        segment = Segment(
            sequence=parsed["media_sequence"] + len(segments),
            uri=entry["uri"],
            duration=entry["duration"],
            part=part,
            key=_key(entry.get("key")),
            init=(init["uri"], _part(init.get("byterange"), 0)) if init else None,
            discontinuity=entry["discontinuity"],
            gap=bool(entry["gap_tag"]),
        )
        segments.append(segment)
    if not 0 <= parsed["media_sequence"] < 2**64:
        raise ValueError
    ended = parsed["is_endlist"] or parsed["playlist_type"] == "vod"
    # Some packagers understate it, and a healthy stream would then seem to stall between segments.
    target = max([parsed.get("targetduration", 0), *(round(segment.duration) for segment in segments[-5:]), 1])
    if target > TARGET_DURATION_SECONDS and not ended:
        raise UnusableSourceError(f"the target duration is past the limit of {TARGET_DURATION_SECONDS} s")
    return MediaPlaylist(min(target, TARGET_DURATION_SECONDS), tuple(segments), ended)


def _part(text: str | None, default_start: int) -> Part | None:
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


_CACHE_LAG = 2  # segments by which one cache of a CDN may trail another


class Cursor:
    """Our place in a playlist. It outlasts a connection, so that reconnecting never replays a dead stream's tail."""

    def __init__(self) -> None:
        self.position: int | None = None
        """The sequence number of the newest segment seen."""
        self.grown_at = 0.0
        self._names: dict[int, str] = {}

    @property
    def age(self) -> float:
        """Seconds since the playlist last gained a segment, or was first seen."""
        return time.monotonic() - self.grown_at

    def has_news(self, playlist: MediaPlaylist) -> bool:
        return playlist.ended or bool(self._unseen(playlist))

    def take(self, playlist: MediaPlaylist) -> list[Segment]:
        """The segments to play. There are none at first sight: only growth shows that a stream is alive."""
        new = self._unseen(playlist)
        if new or self.position is None:
            self.grown_at = time.monotonic()
            self.position = playlist.segments[-1].sequence if playlist.segments else -1
            self._names = {segment.sequence: segment.name for segment in playlist.segments[-_CACHE_LAG - 1 :]}
        return new

    def _unseen(self, playlist: MediaPlaylist) -> list[Segment]:
        if self.position is None or not playlist.segments:
            return []
        newest = playlist.segments[-1]
        if newest.sequence > self.position:
            return [segment for segment in playlist.segments if segment.sequence > self.position]
        renamed = self._names.get(newest.sequence, newest.name) != newest.name
        restarted = renamed or newest.sequence < self.position - _CACHE_LAG
        return [newest] if restarted else []
