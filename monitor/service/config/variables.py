"""Puts environment variables into the config file's values, where they are written as ${NAME}."""

import logging
import os
import re
from collections.abc import Iterable
from typing import Any

from monitor.ingest.network.secrets import remember_secret

log = logging.getLogger(__name__)
Place = tuple[str | int, ...]
"""The keys that lead to a value."""
VARIABLE = re.compile(r"(?P<escape>\$?)\$\{(?P<name>[A-Za-z_][A-Za-z0-9_]*)(?::-(?P<fallback>[^${}]*))?\}")


class ExpandedText(str):
    """A value with its variables put in."""

    written: str
    """The value as the file has it, which is safe to show."""


def as_written(value: Any) -> Any:
    """A setting, or a section of settings, with ${NAME} back in place of each variable's value."""
    if isinstance(value, dict):
        return {key: as_written(each) for key, each in value.items()}
    if isinstance(value, list):
        return [as_written(each) for each in value]
    return value.written if isinstance(value, ExpandedText) else value


def escaped(value: Any) -> Any:
    """Settings from elsewhere, made fit to write to a config: a ${NAME} in them must not send out a secret."""
    if isinstance(value, dict):
        return {key: escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [escaped(each) for each in value]
    return VARIABLE.sub(r"$\g<0>", value) if isinstance(value, str) else value


class Variables:
    """Expands the values of one config file."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self._warnings: dict[str, Place] = {}
        """Each warning, with the first place that gave it."""

    def expand(self, value: Any, place: Place = ()) -> Any:
        """The value with its variables put in. Keys stay as they are, and so does whatever a variable holds."""
        if isinstance(value, dict):
            return {key: self.expand(each, (*place, key)) for key, each in value.items()}
        if isinstance(value, list):
            return [self.expand(each, (*place, index)) for index, each in enumerate(value)]
        if not (isinstance(value, str) and "${" in value):
            return value
        text = VARIABLE.sub(lambda found: self._replacement(found, place), value)
        if _is_published(place):
            return text
        expanded = ExpandedText(text)
        expanded.written = value
        return expanded

    def warn(self) -> None:
        for warning, place in self._warnings.items():
            log.warning("%s: %s", _dotted(place), warning)

    def _replacement(self, found: re.Match[str], place: Place) -> str:
        name, written = found["name"], found[0]
        if found["escape"]:
            return written.removeprefix("$")
        if _is_published(place):
            warning = f"this setting is shown to people, and ${{{name}}} is a secret, so it is left as written"
            self._warnings.setdefault(warning, place)
            return written
        value = os.environ.get(name)
        if not value and found["fallback"] is not None:
            return found["fallback"]
        if value is None:
            warning = f"the environment variable {name} is not set, so ${{{name}}} is left as written"
            self._warnings.setdefault(warning, place)
            return written
        if name not in self.used:
            self.used.add(name)
            remember_secret(value, f"${{{name}}}")
        return value


def _is_published(place: Place) -> bool:
    """Whether a setting is text that exists to be shown, and so can hold no secret."""
    match place:
        case ("defaults", key, *_) | ("streams" | "discover" | "channels", _, key, *_):
            return key in ("title", "tags", "labels")
        case ("notifications", "receivers", _, key, *_):
            return key in ("streams", "tags")
    return False


def _dotted(place: Iterable[str | int]) -> str:
    return ".".join(map(str, place))[:200]
