"""The patterns that choose a server's paths, and the templates that are filled in from each path."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from urllib.parse import quote

from monitor.ingest.network.urls import scheme_of

PLACEHOLDER = re.compile(r"(?<!\$)\{([A-Za-z_]\w*)\}", re.ASCII)
BUILT_IN = ("path", "target")
"""The placeholders that need no pattern: the whole path, and a list's own URL or target."""
MAX_WILDCARDS = 3
"""Matching a long path takes time that grows with this power of its length."""
_WILDCARD = re.compile(r"(\*+|\?|\{[A-Za-z_]\w*\})", re.ASCII)
_REGULAR_EXPRESSION = re.compile(r"^[~^]|\$$|\.[*+]|[\\(\[|]")


def check_pattern(pattern: str) -> str:
    if _REGULAR_EXPRESSION.search(pattern):
        raise ValueError("a pattern is no regular expression: write live/* or live/{key}, or a list of patterns")
    names = PLACEHOLDER.findall(pattern)
    if len(set(names)) < len(names) or not set(names).isdisjoint(BUILT_IN):
        raise ValueError("each {name} in a pattern must differ from the others, and from {path} and {target}")
    if len(names) + len(re.findall(r"\*+", pattern)) > MAX_WILDCARDS:
        raise ValueError(f"a pattern may have at most {MAX_WILDCARDS} of * and {{name}}")
    return pattern


@lru_cache(maxsize=32_768)
def match_path(patterns: tuple[str, ...], path: str) -> Mapping[str, str] | None:
    """What each placeholder stands for, by the first pattern that matches the whole path. None if none does."""
    for pattern in patterns:
        if found := _compiled(pattern).fullmatch(path):
            return found.groupdict()
    return None


def fill(template: str, values: Mapping[str, str], encode: Callable[[str], str] = str) -> str:
    """A placeholder with no value is left as it is. A list's target is part of a URL already, so it is not encoded."""

    def value(found: re.Match[str]) -> str:
        name = found[1]
        if name not in values:
            return found[0]
        return values[name] if name == "target" else encode(values[name])

    return PLACEHOLDER.sub(value, template)


def fill_url(template: str, values: Mapping[str, str]) -> str:
    """RTMP has no percent-encoding: a server takes a stream's name as it is written."""
    is_rtmp = (scheme_of(template) or "").startswith("rtmp")
    return fill(template, values, str if is_rtmp else quote)


@lru_cache(maxsize=1024)
def _compiled(pattern: str) -> re.Pattern[str]:
    pieces = _WILDCARD.split(pattern.removeprefix("/"))
    literals, wildcards = map(re.escape, pieces[::2]), [*map(_translated, pieces[1::2]), ""]
    return re.compile("".join(text + wildcard for text, wildcard in zip(literals, wildcards, strict=True)), re.DOTALL)


def _translated(wildcard: str) -> str:
    if wildcard.startswith("{"):
        return f"(?P<{wildcard[1:-1]}>.+)"
    return "." if wildcard == "?" else ".*"
