"""Where a manifest's segments are: its BaseURLs, and the query that UrlQueryInfo adds (ISO/IEC 23009-1 Annex I)."""

import re
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element

from monitor.ingest.network.urls import join, origin_of
from monitor.ingest.sources.dash.xml_values import decimal

_MAX_BASE_URLS = 4
_MAX_QUERIES = 8
_MAX_URL = 8192
_QUERY_IDENTIFIER = re.compile(r"\$(?:(querypart)|query:([^$]*)|([^$]*))\$")


class _Query(NamedTuple):
    text: str
    requests: list[str]
    """The kinds of request that carry the query, such as segment and mpd."""
    same_origin_only: bool


@dataclass(frozen=True, slots=True)
class Locations:
    """What one element of a manifest, and those around it, say about URLs. Its methods raise ValueError."""

    manifest_url: str
    bases: tuple[str, ...]
    """The base URL, and then those of its backups."""
    queries: tuple[_Query, ...] = ()
    availability_offset: float = 0.0
    """The sum of the BaseURLs' availabilityTimeOffset, in seconds."""

    def inside(self, element: Element) -> "Locations":
        """The locations that hold within a child element."""
        own = element.findall("BaseURL")[:_MAX_BASE_URLS]
        joined = dict.fromkeys(checked_join(base, (each.text or "").strip()) for base in self.bases for each in own)
        properties = element.findall("EssentialProperty") + element.findall("SupplementalProperty")
        infos = [info for each in properties for info in each if info.tag in ("UrlQueryInfo", "ExtUrlQueryInfo")]
        return Locations(
            self.manifest_url,
            tuple(joined)[:_MAX_BASE_URLS] or self.bases,
            (*self.queries, *map(self._query, infos[:_MAX_QUERIES])),
            self.availability_offset + (decimal(own[0].get("availabilityTimeOffset")) if own else 0),
        )

    def with_query(self, url: str, *requests: str) -> str:
        """The URL with each query that is meant for one of those kinds of request."""
        for query in self.queries:
            if not query.text or not {"*", *requests}.intersection(query.requests):
                continue
            parts = urlsplit(url)
            if query.same_origin_only and origin_of(parts) != origin_of(urlsplit(self.manifest_url)):
                continue
            if f"&{query.text}&" not in f"&{parts.query}&":
                url = parts._replace(query="&".join(filter(None, (parts.query, query.text)))).geturl()
        return _within_limit(url)

    def _query(self, info: Element) -> _Query:
        inherited = urlsplit(self.manifest_url).query if _is_true(info.get("useMPDUrlQuery")) else ""
        whole = _within_limit("&".join(filter(None, (inherited, info.get("queryString")))))
        values = {name: value for name, _, value in (pair.partition("=") for pair in whole.split("&"))}

        def replacement(found: re.Match[str]) -> str:
            querypart, name, other = found.groups()
            if querypart:
                return whole
            return "$" if other == "" else values.get(name, "")

        text = _QUERY_IDENTIFIER.sub(replacement, _within_limit(info.get("queryTemplate", "$querypart$")))
        requests = info.get("includeInRequests", "segment").split()
        return _Query(_within_limit(text.lstrip("?&")), requests, _is_true(info.get("sameOriginOnly")))


def is_supported_query(descriptor: Element) -> bool:
    """Whether a urlparam descriptor needs nothing but the manifest: no remote element, and no header of a response."""
    return all(
        info.tag in ("UrlQueryInfo", "ExtUrlQueryInfo")
        and "$header:" not in info.get("queryTemplate", "")
        and not any(name.endswith(":href") for name in info.attrib)
        for info in descriptor
    )


def checked_join(base: str, reference: str) -> str:
    """Resolves a reference against a base URL. The error for a bad one quotes no part of it, which may be secret."""
    try:
        return _within_limit(join(base, reference))
    except ValueError:
        raise ValueError("a URL is not valid") from None


def _within_limit(text: str) -> str:
    if len(text) > _MAX_URL:
        raise ValueError("a URL is too long")
    return text


def _is_true(text: str | None) -> bool:
    return text in ("true", "1")
