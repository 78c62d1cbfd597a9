"""What operators know a stream by, and how streams are chosen by it."""

import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import Field, StringConstraints

NAME = "[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
"""The pattern of a stream's or a channel's name."""
MAX_TITLE, MAX_TAG, MAX_TAGS = 200, 64, 32
Title = Annotated[str, StringConstraints(max_length=MAX_TITLE)]
Tag = Annotated[str, StringConstraints(min_length=1, max_length=MAX_TAG)]
Tags = Annotated[tuple[Tag, ...], Field(max_length=MAX_TAGS)]


@dataclass(frozen=True, slots=True)
class StreamLabels:
    title: str | None = None
    tags: tuple[str, ...] = ()
    host: str | None = None
    """The host in the stream's URL."""
    ladder: str | None = None
    custom: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The stream's `labels` setting, sorted by name, without those that are empty."""


def is_named(name: str, labels: StreamLabels, pattern: str) -> bool:
    """Whether a pattern such as sport-* matches the stream's name, or its ladder's."""
    return fnmatchcase(name, pattern) or (labels.ladder is not None and fnmatchcase(labels.ladder, pattern))


def has_any(tags: Collection[str], wanted: Collection[str]) -> bool:
    """Whether any wanted tag is among the tags. True if none is wanted."""
    return not wanted or any(tag in tags for tag in wanted)


def is_tagged(labels: StreamLabels, wanted: Collection[str]) -> bool:
    """As has_any(), in any letter case. For filtering a list: what a silence or a receiver covers is exact."""
    return not wanted or has_any([_folded(tag) for tag in labels.tags], [_folded(tag) for tag in wanted])


def is_found_by(name: str, labels: StreamLabels, search: str) -> bool:
    """Whether each word of a search is part of the stream's name, title, ladder or tags, in any letter case."""
    if not search:
        return True
    text = _folded(" ".join([name, labels.title or "", labels.ladder or "", *labels.tags]))
    return all(word in text for word in _folded(search).split())


def streams_called(wanted: str, labels: Mapping[str, StreamLabels]) -> set[str]:
    """The stream or the ladder's rungs of that name. Failing those, any of that name or title in another case."""
    exact = {name for name, own in labels.items() if wanted in (name, own.ladder)}
    return exact or {
        name
        for name, own in labels.items()
        if _folded(wanted) in map(_folded, filter(None, (name, own.ladder, own.title)))
    }


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
