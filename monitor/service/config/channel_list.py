"""From an M3U list of channels, as players and people write them, to streams' settings."""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from anyascii import anyascii

from monitor.errors import MonitorError
from monitor.service.labels import MAX_TAG, MAX_TAGS, MAX_TITLE

MAX_NAME = 48
"""The most characters in a name that is made from a title. It leaves room for a number and a rung's suffix."""
_DIRECTIVE = re.compile(r"#\s*([\w-]+)\s*:?\s*(.*)")
_ATTRIBUTE = re.compile(r"""([\w-]+)\s*=\s*(?:["“„](.*?)["”“]|['‘](.*?)['’]|([^\s,]*))(?=[\s,]|$|[\w-]+=)""")
_BEFORE_ATTRIBUTE = re.compile(r"\s*(?:-?[\d.]+(?![\w-]*=))?\s*(?:,\s*(?=(?:tvg|group)-[\w-]+=))?")
_INVISIBLE = re.compile(r"[\ufeff\u200b\x1a]|\x1b\[[\d;]*[mK]")  # the last is the colour that grep leaves
_PLAYER_HEADERS = {
    "http-user-agent": "User-Agent",
    "user-agent": "User-Agent",
    "http-referrer": "Referer",
    "http-referer": "Referer",
    "http-origin": "Origin",
}
_KODI_HEADER_OPTIONS = ("common_headers", "manifest_headers", "stream_headers")
_HLS_TAGS = ("EXT-X-TARGETDURATION", "EXT-X-STREAM-INF")


@dataclass
class ListEntry:
    line: int = 0
    location: str = ""
    """A URL or a path. Empty if the list gives none."""
    title: str = ""
    groups: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)
    described: bool = False
    """Whether the entry has an EXTINF line."""

    def settings(self, url: str) -> dict[str, Any]:
        tags = (tag.strip()[:MAX_TAG].strip() for group in self.groups for tag in group.split(";"))
        own = {
            "url": url,
            "title": self.title[:MAX_TITLE],
            "tags": list(dict.fromkeys(filter(None, tags)))[:MAX_TAGS],
            "headers": self.headers,
        }
        return {key: value for key, value in own.items() if value}


def read_channels(text: str) -> Iterator[ListEntry]:
    channel = ListEntry()
    for number, raw in enumerate(re.split(r"\r*\n|\r", text), 1):
        line = unicodedata.normalize("NFC", _INVISIBLE.sub("", raw)).strip()
        if found := _DIRECTIVE.match(line):
            name, value = found[1].upper(), found[2]
            if name in _HLS_TAGS:
                raise MonitorError("it is one stream's HLS playlist, not a list of channels: give its URL as a stream")
            if name == "EXTINF" and channel.described:
                yield channel
                channel = ListEntry()
            _take_directive(channel, name, value, number)
        elif line and not line.startswith("#"):
            if channel.described and not channel.title and not re.search(r"[/\\.]", line):
                channel.title = line  # an editor has wrapped the line
                continue
            location, _, headers = line.partition("|")  # as Kodi writes them
            channel.headers |= _kodi_headers(headers)
            channel.line, channel.location = number, location.strip()
            yield channel
            channel = ListEntry()
    if channel.described:
        yield channel


def _take_directive(channel: ListEntry, name: str, value: str, line: int) -> None:
    if name == "EXTINF":
        attributes, title = _attributes_and_title(value)
        channel.line, channel.described = line, True
        channel.title = " ".join((title or attributes.get("tvg-name") or attributes.get("tvg-id", "")).split())
        channel.groups.append(attributes.get("group-title", ""))
        channel.headers |= {_PLAYER_HEADERS[key]: each for key, each in attributes.items() if key in _PLAYER_HEADERS}
    elif name == "EXTGRP":
        channel.groups.append(value)
    elif name == "EXTVLCOPT":
        option, _, setting = value.partition("=")
        if header := _PLAYER_HEADERS.get(option.strip().lower()):
            channel.headers[header] = setting.strip('" ')
    elif name == "KODIPROP":
        option, _, setting = value.partition("=")
        option = option.strip().lower()
        if option.rpartition(".")[2] in _KODI_HEADER_OPTIONS:
            channel.headers |= _kodi_headers(setting)
        elif header := _PLAYER_HEADERS.get(option):
            channel.headers[header] = setting.strip('" ')
    elif name == "EXTHTTP":
        try:
            channel.headers |= {key: str(each) for key, each in json.loads(value).items()}
        except (ValueError, AttributeError, RecursionError):
            raise MonitorError(f"line {line}: #EXTHTTP must hold a JSON object of headers") from None


def _kodi_headers(text: str) -> dict[str, str]:
    """Reads headers that are written as a URL's query is. Kodi takes a name in any letter case, and "referrer" too."""
    headers = {}
    for pair in re.split("[&|]", text):
        name, equals, value = pair.partition("=")
        name = name.strip('" ')
        if equals:
            headers[_PLAYER_HEADERS.get(f"http-{name.lower()}", name)] = unquote(value).strip('" ')
    return headers


def _attributes_and_title(text: str) -> tuple[dict[str, str], str]:
    """Splits an EXTINF line. The title follows the first comma outside quotes, and may hold commas itself."""
    attributes, at = {}, 0
    while gap := _BEFORE_ATTRIBUTE.match(text, at):
        at = gap.end()
        if not (found := _ATTRIBUTE.match(text, at)):
            break
        attributes[found[1].lower()], at = (found[2] or found[3] or found[4] or "").strip(), found.end()
    before, comma, title = text[at:].partition(",")
    return attributes, (title if comma else before).strip()


class Names:
    """Gives each channel a valid stream name of its own."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._counts: dict[str, int] = {}

    def for_channel(self, title: str, url: str) -> str:
        file = unquote(urlsplit(url).path).rpartition("/")[2].rpartition(".")[0]  # with no suffix, it may be a key
        name = stem = slug(title) or slug(file) or "channel"
        while name in self._taken:
            self._counts[stem] = self._counts.get(stem, 1) + 1
            name = f"{stem}-{self._counts[stem]}"
        self._taken.add(name)
        return name


def slug(title: str) -> str:
    """A title in any script, spelt in small Latin letters, digits and dashes."""
    words = "".join(" " if unicodedata.category(each)[0] in "SP" else each for each in title)  # emoji have long names
    latin = re.sub("['`]", "", anyascii(words))  # these stand for letters with no sound of their own
    return "-".join(re.findall("[a-z0-9]+", latin.lower()))[:MAX_NAME].strip("-")
