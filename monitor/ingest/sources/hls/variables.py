"""EXT-X-DEFINE: variables that a playlist sets, imports from its master or takes from its URL's query."""

import re
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.settings import MEGABYTE, PLAYLIST_BYTES

DEFINE = "#EXT-X-DEFINE:"
_ATTRIBUTE = re.compile(r'(?:^|[:,])\s*(NAME|VALUE|IMPORT|QUERYPARAM)="([^"]*)"')
_REFERENCE = re.compile(r"\{\$([A-Za-z0-9_-]{1,128})\}")
_MAX_GROWTH = 4 * PLAYLIST_BYTES


class Substituted(NamedTuple):
    """A playlist's lines with their variables filled in, and the variables by name."""

    lines: list[str]
    variables: dict[str, str]


def substituted(lines: list[str], url: str, imported: dict[str, str]) -> Substituted:
    """Fills in the variables that a playlist's EXT-X-DEFINE tags declare."""
    variables: dict[str, str] = {}
    growth = 0

    def value_of(reference: re.Match[str]) -> str:
        nonlocal growth
        if reference[1] not in variables:
            raise SourceError(f"the playlist uses the variable {reference[1]}, which no EXT-X-DEFINE gives a value")
        if (growth := growth + len(variables[reference[1]])) > _MAX_GROWTH:
            raise UnusableSourceError(f"the playlist's variables are past the limit of {_MAX_GROWTH // MEGABYTE} MB")
        return variables[reference[1]]

    fields = (field.partition("=") for field in reversed(urlsplit(url).query.split("&")))
    query = {unquote(name): unquote(value) for name, _, value in fields}
    filled = []
    for line in lines:
        if line.startswith(DEFINE):
            given = dict(_ATTRIBUTE.findall(line))
            own = {given.get("NAME", ""): _REFERENCE.sub(value_of, given.get("VALUE", ""))}
            for attribute, values in (("NAME", own), ("IMPORT", imported), ("QUERYPARAM", query)):
                # A line break in a value would add lines to the playlist.
                if (name := given.get(attribute, "")) in values and values[name].isprintable():
                    variables[name] = values[name]
        else:
            filled.append(_REFERENCE.sub(value_of, line) if "{$" in line and line[:7] != "#EXTINF" else line)
    return Substituted(filled, variables)
