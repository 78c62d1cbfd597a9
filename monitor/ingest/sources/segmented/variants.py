"""A stream's video renditions, their labels, and choosing one."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

from monitor.errors import UnusableSourceError
from monitor.ingest.live_edge import Declaration
from monitor.media.sound_tracks import SoundTrack

MAX_BANDWIDTH = 10**11
MAX_BACKUPS = 8
_MAX_SHOWN = 20


class DeclaredSound(NamedTuple):
    """A sound track that a master playlist lists for a variant."""

    track: SoundTrack
    uris: tuple[str, ...]
    """The URI of the track's playlist, and then those of its backups. Empty if it is in the video's segments."""
    is_default: bool


@dataclass(frozen=True, slots=True)
class Variant:
    """One encoding of a stream's video, as its master playlist or manifest declares it."""

    uris: tuple[str, ...]
    """The URI of the variant's playlist, and then those of its backups. In DASH, the representation's id."""
    bandwidth: int
    """Declared peak bits a second. 0 if none is declared."""
    width: int | None = None
    height: int | None = None
    codecs: tuple[str, ...] = ()
    audio_uris: tuple[str, ...] = ()
    """The URIs of the variant's separate audio and of its backups, if it has any."""
    label: str = ""
    """The variant's name, such as 720p. Where two would share that, 720p-3000k, and then 720p-3000k-hvc1."""
    period_start: float | None = field(default=None, compare=False)
    """The start of the DASH period that declares the variant."""
    stand_ins: frozenset[Declaration] = field(default=frozenset(), compare=False)
    """What each period of a DASH manifest declares in the variant's place."""
    caption_groups: tuple[str, ...] = field(default=(), compare=False)
    """Names for the groups of caption tracks that go with the variant and with its backups."""
    sounds: tuple[DeclaredSound, ...] = field(default=(), compare=False)
    """Every sound track of an HLS variant, of which `audio_uris` are the default one's."""
    sound_only: bool = False
    """The variant declares that it has no video."""

    @property
    def declared(self) -> Declaration:
        return Declaration(self.width, self.height, self.codecs, self.bandwidth)

    @property
    def audio(self) -> str | None:
        """A name for the variant's separate audio, equal for variants that share it. None if it has none."""
        return next(chain(self.audio_uris, *(sound.uris for sound in self.sounds)), None)


def ladder_of(entries: Iterable[Variant]) -> list[Variant]:
    """Sorts variants best first, and labels them.

    An entry that declares the same as an earlier one becomes its backup.
    """
    groups: dict[object, list[Variant]] = {}
    listed = set()
    for entry in entries:
        if entry.uris not in listed:  # the same video is listed again for each of its audio groups
            listed.add(entry.uris)
            groups.setdefault((entry.width, entry.height, entry.bandwidth, entry.codecs), []).append(entry)
    variants = [
        replace(
            group[0],
            uris=tuple(uri for each in group for uri in each.uris),
            caption_groups=tuple(dict.fromkeys(name for each in group for name in each.caption_groups)),
            audio_uris=tuple(dict.fromkeys(uri for each in group for uri in each.audio_uris)),
            sounds=_with_backups(group),
        )
        for group in groups.values()
    ]
    if not variants:
        raise UnusableSourceError("there is no video stream: the playlist offers no variant with video")
    sized = all(variant.height for variant in variants)
    variants.sort(key=lambda variant: (variant.height if sized else 0, variant.bandwidth), reverse=True)
    uses = Counter(label for variant in variants for label in _labels(variant))
    for place, variant in enumerate(variants):
        labels = _labels(variant)
        label = next((each for each in labels if uses[each] == 1), f"{labels[-1]}-{place + 1}")
        variants[place] = replace(variant, label=label)
    return variants


def _with_backups(group: list[Variant]) -> tuple[DeclaredSound, ...]:
    """The first variant's sound tracks, each with the URIs that the others have for it."""
    first = group[0].sounds
    if len(group) == 1:
        return first
    tracks = [sound.track for sound in first]
    alike = [each.sounds for each in group[: MAX_BACKUPS + 1] if [sound.track for sound in each.sounds] == tracks]
    uris = (dict.fromkeys(uri for copy in copies for uri in copy.uris) for copies in zip(*alike, strict=True))
    return tuple(
        sound._replace(uris=tuple(own)) if sound.uris else sound for sound, own in zip(first, uris, strict=True)
    )


def choose(variants: list[Variant], wanted: str) -> Variant:
    """The variant that `wanted` names: highest, lowest or a label.

    A height that several share means the best of them.
    """
    if wanted in ("highest", "lowest", "all"):  # one reader can take only one of all
        return variants[-1 if wanted == "lowest" else 0]
    for variant in variants:
        if wanted in (variant.label, *_labels(variant)):
            return variant
    offered = ", ".join(variant.label for variant in variants[:_MAX_SHOWN])
    raise UnusableSourceError(f"there is no {wanted} variant: the playlist states {offered}")


def _labels(variant: Variant) -> list[str]:
    """The labels that a variant could have, from the shortest to the most exact."""
    parts = [f"{variant.height}p"] if variant.height else []
    parts.append(f"{round(variant.bandwidth / 1000)}k")
    if codec := re.match(r"[a-z][a-z0-9]{0,7}", variant.codecs[0] if variant.codecs else ""):  # a number is a place
        parts.append(codec[0])
    return ["-".join(parts[: count + 1]) for count in range(len(parts))]
