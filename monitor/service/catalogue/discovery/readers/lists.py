"""A list of streams at a URL: M3U, or the JSON of Prometheus's HTTP service discovery."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, ClassVar
from urllib.parse import unquote, urlsplit

from monitor.errors import MonitorError, UnusableSourceError
from monitor.ingest.network.http_client import Fetched
from monitor.ingest.network.urls import HIDDEN, is_url, join, redact
from monitor.service.catalogue.discovery.readers.reader import (
    MAX_LISTED,
    MAX_PATH,
    ListedStream,
    ServerListing,
    ServerReader,
    check_count,
    printable,
)
from monitor.service.config.channel_list import read_channels, slug
from monitor.service.config.custom_labels import MAX_LABEL_VALUE, MAX_LABELS, is_usable_label
from monitor.service.labels import MAX_TAG, MAX_TAGS, MAX_TITLE

_NOT_A_LIST = 'its answer is neither an M3U list nor JSON of the form [{"targets": [...], "labels": {...}}]'
_PLAYLIST_FILE = re.compile(r"(/(index|master|playlist|manifest))?\.(m3u8?|mpd|ts|flv|mp4)$", re.IGNORECASE)


@dataclass
class ListReader(ServerReader):
    """A list that has not changed is not parsed again."""

    poll_seconds: ClassVar[float] = 2
    stream_defaults: ClassVar[dict[str, Any]] = {}
    _fetched: Fetched | None = field(default=None, init=False, compare=False)
    _listing: ServerListing = field(default=ServerListing(()), init=False, compare=False)

    def read(self) -> ServerListing:
        fetched = self.fetch(self.source.url)
        if fetched != self._fetched:
            self._listing, self._fetched = parse_list(fetched), fetched
        return self._listing


def parse_list(fetched: Fetched) -> ServerListing:
    try:
        text = fetched.body.decode(json.detect_encoding(fetched.body)).lstrip()
    except UnicodeError:
        text = fetched.body.decode("cp1252", "replace").lstrip()  # the custom for .m3u, as opposed to .m3u8
    found = _targets(text) if text.startswith(("[", "{")) else _channels(text, fetched.url)
    streams = list(islice(found, MAX_LISTED + 1))
    check_count(len(streams))
    keys = Counter(stream.key for stream in streams)
    distinct = (each if keys[each.key] == 1 else replace(each, key=f"{each.path} {each.url}") for each in streams)
    return ServerListing(tuple({stream.key: stream for stream in distinct}.values()))


def _channels(text: str, base: str) -> Iterator[ListedStream]:
    if text.startswith("<") or "\0" in text or (text and not re.search("(?i)#EXT|://|^#", text)):
        raise UnusableSourceError(_NOT_A_LIST)
    try:
        for channel in read_channels(text):
            url = channel.location
            if url and channel.described and not is_url(url):
                with suppress(ValueError):
                    url = join(base, url)
            if is_url(url):
                url = url.replace("://@", "://", 1)  # VLC's mark for a multicast group
                settings = {key: value for key, value in channel.settings(url).items() if key != "url"}
                yield _listed(slug(channel.title), url, settings)
    except MonitorError as error:
        raise UnusableSourceError(str(error)) from None


def _targets(text: str) -> Iterator[ListedStream]:
    try:
        groups = json.loads(text)
    except (ValueError, RecursionError):
        groups = None
    if not (isinstance(groups, list) and all(isinstance(group, dict) for group in groups)):
        raise UnusableSourceError(_NOT_A_LIST)
    for group in groups:
        targets, labels = group.get("targets") or [], group.get("labels") or {}
        if not ("targets" in group and isinstance(targets, list) and isinstance(labels, dict)):
            raise UnusableSourceError(_NOT_A_LIST)
        if not all(isinstance(target, str) for target in targets):
            raise UnusableSourceError(_NOT_A_LIST)
        texts = {name: printable(str(value), MAX_LABEL_VALUE) for name, value in labels.items() if value is not None}
        name, settings = texts.get("stream") or texts.get("name", ""), _from_labels(texts)
        for target in targets:
            yield _listed(name, target, settings)


def _from_labels(labels: dict[str, str]) -> dict[str, Any]:
    """The labels `title` and `tags` become those settings. Others that a stream may not have are left out."""
    tags = filter(None, (tag.strip()[:MAX_TAG] for tag in labels.get("tags", "").split(",")))
    settings = {
        "title": labels.get("title", "")[:MAX_TITLE],
        "tags": list(tags)[:MAX_TAGS],
        "labels": dict(islice((label for label in labels.items() if is_usable_label(*label)), MAX_LABELS)),
    }
    return {key: value for key, value in settings.items() if value}


def _listed(name: str, url: str, settings: dict[str, Any]) -> ListedStream:
    """The key leaves out the query, whose token may differ in each answer."""
    url = printable(url.strip(), len(url))
    path = printable(name or _path_in(url), MAX_PATH)
    return ListedStream(f"{path} {url.partition('?')[0]}", path, url, settings)


def _path_in(url: str) -> str:
    """A path for a stream that the list gives no name. A name is shown everywhere, so it has no secret of the URL's."""
    shown = redact(url)
    try:
        parts = urlsplit(shown if is_url(shown) else f"//{shown}")
    except ValueError:
        return HIDDEN
    return _PLAYLIST_FILE.sub("", unquote(parts.path)).strip("/") or parts.netloc.replace(":", "-")
