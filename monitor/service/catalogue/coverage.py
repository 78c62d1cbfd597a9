"""Which streams a silence covers."""

import functools
from collections.abc import Collection, Mapping
from typing import NamedTuple

from monitor.service.labels import StreamLabels, has_any, is_named

NAMES_GIVEN = 10
CHOICES_REMEMBERED = 4096


class CoveredStreams(NamedTuple):
    total: int
    first_names: list[str]


class CoverageIndex:
    """For one list of streams. Pages ask about every silence every two seconds, so answers are remembered."""

    def __init__(self, labels: Mapping[str, StreamLabels]) -> None:
        self._labels = labels
        self._remembered = functools.lru_cache(CHOICES_REMEMBERED)(self._search)

    def covered(self, pattern: str, tags: Collection[str]) -> CoveredStreams:
        """The streams that match the pattern, and have one of the tags if any are given."""
        return self._remembered(pattern, tuple(tags))

    def _search(self, pattern: str, tags: tuple[str, ...]) -> CoveredStreams:
        names = sorted(
            name
            for name, labels in self._labels.items()
            if has_any(labels.tags, tags) and is_named(name, labels, pattern)
        )
        return CoveredStreams(len(names), names[:NAMES_GIVEN])
