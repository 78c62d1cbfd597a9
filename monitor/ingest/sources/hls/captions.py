"""The SUBTITLES and CLOSED-CAPTIONS renditions of a master playlist (RFC 8216 4.3.4.1)."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from monitor.ingest.sources.segmented.variants import MAX_BACKUPS, Variant
from monitor.media.captions import CaptionId, rendition_name
from monitor.media.languages import language_tag

_INSTREAM_ID = re.compile(r"CC[1-4]|SERVICE[1-9][0-9]?")


class HlsCaptions(NamedTuple):
    id: CaptionId
    language: str | None
    uris: tuple[str, ...]
    """The URI of the track's playlist, and then those of its backups. Empty for closed captions."""


def caption_groups(stream_info: dict[str, Any]) -> tuple[str, ...]:
    """The groups that a variant's attributes name, each after its type."""
    named = {"SUBTITLES": stream_info.get("subtitles"), "CLOSED-CAPTIONS": stream_info.get("closed_captions")}
    return tuple(f"{kind}:" + group.strip('"') for kind, group in named.items() if group and group != "NONE")


def captions_of(variant: Variant, media: Iterable[dict[str, Any]]) -> list[HlsCaptions]:
    """A variant's tracks, the default one first. `media` are the attributes of the playlist's EXT-X-MEDIA tags."""
    is_ttml = any(codec.startswith("stpp") for codec in variant.codecs)
    groups = set(variant.caption_groups)
    entries = [each for each in media if f"{each.get('type')}:{each.get('group_id')}" in groups]
    entries.sort(key=lambda each: (each.get("forced") == "YES", each.get("default") != "YES"))
    tracks: dict[CaptionId, HlsCaptions] = {}
    for entry in entries:
        language, channel = language_tag(entry.get("language")), entry.get("instream_id", "").strip('"')
        if entry["type"] == "CLOSED-CAPTIONS" and _INSTREAM_ID.fullmatch(channel):
            track = CaptionId("cea608" if channel.startswith("CC") else "cea708", channel)
            tracks.setdefault(track, HlsCaptions(track, language, ()))
        elif entry["type"] == "SUBTITLES" and entry.get("uri"):
            track = CaptionId("ttml" if is_ttml else "webvtt", rendition_name(entry.get("name"), language))
            known = tracks.get(track, HlsCaptions(track, language, ()))
            uris = (*known.uris[:MAX_BACKUPS], entry["uri"])  # one name in two groups is a backup
            tracks[track] = known._replace(uris=uris)
    return list(tracks.values())
