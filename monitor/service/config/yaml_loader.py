"""YAML as a config needs it: keys are text, none is repeated, and aliases cannot blow it up."""

import re
from typing import Any

import yaml

MAX_VALUES_FROM_ALIASES = 1_000_000
_CHARACTERS_A_VALUE = 100
"""A long text counts as one more value for each this many characters."""


class Loader(yaml.SafeLoader):
    """Reads YAML with keys as text, so that a stream may be called 1 or no. It refuses a repeated key."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._sizes: dict[yaml.Node, int] = {}
        """How many values each finished node stands for, with its aliases written out."""
        self._values_from_aliases = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node:
        """Sizes are counted here, before merge keys copy anything."""
        event = self.peek_event()
        node = super().compose_node(parent, index)
        if isinstance(event, yaml.AliasEvent):
            self._count_alias(node, event)
        elif isinstance(node, yaml.ScalarNode):
            self._sizes[node] = 1 + len(node.value) // _CHARACTERS_A_VALUE
        elif isinstance(node, yaml.MappingNode):
            _make_keys_text(node)
            self._sizes[node] = 1 + sum(self._sizes[key] + self._sizes[value] for key, value in node.value)
        else:
            self._sizes[node] = 1 + sum(self._sizes[item] for item in node.value)
        return node

    def construct_scalar(self, node: yaml.ScalarNode | yaml.MappingNode) -> str:
        # JSON, which is YAML too, spells an emoji as two halves.
        text = str(super().construct_scalar(node)).encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
        if re.search("[\0\ud800-\udfff]", text):  # no path or message can hold these
            raise _mistake("an escape here spells no usable character", node)
        return text

    def _count_alias(self, anchored: yaml.Node, alias: yaml.AliasEvent) -> None:
        if anchored not in self._sizes:
            raise _mistake(f"the alias *{alias.anchor} is inside its own anchor", alias)
        self._values_from_aliases += self._sizes[anchored]
        if self._values_from_aliases > MAX_VALUES_FROM_ALIASES:
            raise _mistake(
                f"aliases stand for over {MAX_VALUES_FROM_ALIASES:,} values; move shared settings to defaults", alias
            )


def _make_keys_text(mapping: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in mapping.value:
        if isinstance(key, yaml.ScalarNode) and key.value != "<<":
            if key.value in seen:
                raise _mistake(f"{key.value} is given twice", key)
            seen.add(key.value)
            key.tag = "tag:yaml.org,2002:str"


def _mistake(problem: str, at: Any) -> yaml.MarkedYAMLError:
    """`at` is a node or an event."""
    return yaml.MarkedYAMLError(problem=problem, problem_mark=at.start_mark)
