"""Counts a config's streams quickly, from the events of libyaml's parser, without building any of its values."""

from typing import Any, NamedTuple

import yaml

_NULLS = ("", "~", "null", "Null", "NULL")
_MAX_DEPTH = 100


class Outline(NamedTuple):
    streams: int
    scalars: dict[str, Any]
    """The top-level keys whose values are not sections or lists. Each value is text, or None."""


def outline(text: str) -> Outline | None:
    """None if only a full reading can tell: the YAML is wrong, or a top-level value comes from an alias or a merge."""
    scalars: dict[str, Any] = {}
    depth = nodes_in_streams = 0
    key: str | None = None
    """The top-level key whose value is being read."""
    try:
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            if isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
                key = None if depth == 1 else key
            elif depth == 1 and isinstance(event, yaml.ScalarEvent):
                if key is not None:
                    scalars[key] = None if event.value in _NULLS else event.value
                key = event.value if key is None else None
            elif isinstance(event, yaml.NodeEvent):
                if (depth == 1 and isinstance(event, yaml.AliasEvent)) or key == "<<" or depth > _MAX_DEPTH:
                    return None
                nodes_in_streams += depth == 2 and key == "streams"
                depth += isinstance(event, yaml.CollectionStartEvent)
    except yaml.YAMLError:
        return None
    return Outline(nodes_in_streams // 2, scalars)
