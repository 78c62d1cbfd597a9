"""What operators know a stream by, and how streams are chosen by it."""

from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import Field, StringConstraints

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


def is_named(name: str, labels: StreamLabels, pattern: str) -> bool:
    """Whether a pattern such as sport-* matches the stream's name, or its ladder's."""
    return fnmatchcase(name, pattern) or (labels.ladder is not None and fnmatchcase(labels.ladder, pattern))


def has_any(tags: Collection[str], wanted: Collection[str]) -> bool:
    """Whether any wanted tag is among the tags. True if none is wanted."""
    return not wanted or any(tag in tags for tag in wanted)
