"""The sound tracks of a master playlist: its EXT-X-MEDIA tags of the type AUDIO."""

from typing import Any

from monitor.ingest.sources.segmented.variants import DeclaredSound
from monitor.media.languages import language_tag
from monitor.media.sound_tracks import SoundTrack

_DESCRIBES = "public.accessibility.describes-video"


def sound_groups(media: list[dict[str, Any]]) -> dict[str | None, tuple[DeclaredSound, ...]]:
    """Each group's tracks, by its GROUP-ID. `media` holds the attributes of each EXT-X-MEDIA tag."""
    groups: dict[str | None, list[dict[str, Any]]] = {}
    for entry in media:
        if entry.get("type") == "AUDIO":
            groups.setdefault(entry.get("group_id"), []).append(entry)
    return {group: _tracks(entries) for group, entries in groups.items()}


def _tracks(entries: list[dict[str, Any]]) -> tuple[DeclaredSound, ...]:
    # FFmpeg can mark every track as the default, and players then take the first.
    default = next((entry for entry in entries if entry.get("default") == "YES"), entries[0])
    return tuple(
        DeclaredSound(
            SoundTrack(
                None,
                language_tag(entry.get("language")),
                audio_description=_DESCRIBES in entry.get("characteristics", ""),
            ),
            uris=(entry["uri"],) if entry.get("uri") else (),
            is_default=entry is default,
        )
        for entry in entries
    )
