"""MediaMTX's API, version 3, which it has had since release 1.0."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urlsplit, urlunsplit

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.network.http_client import StatusError
from monitor.service.catalogue.discovery.readers.reader import (
    MAX_LISTED,
    MAX_PATH,
    ListedStream,
    ServerListing,
    ServerReader,
    ServerRun,
    check_count,
    printable,
)

PAGE_SIZE = 1000
MAX_PAGES = MAX_LISTED // 100
"""A proxy that drops the query leaves the server's own page size, which is 100."""
_NOT_THE_API = "its answer is not that of MediaMTX's API, which needs api: true, and has the port 9997 by default"
_GATEWAY_ERRORS = (502, 503, 504)
Json = dict[str, Any]


@dataclass
class MediaMtxReader(ServerReader):
    """While the same publishers stay, a call makes one request for each page of paths, and no other."""

    _publishers: list[object] | None = field(default=None, init=False, compare=False)
    _listing: ServerListing = field(default=ServerListing(()), init=False, compare=False)
    _on_demand: dict[tuple[str, str], bool] = field(default_factory=dict, init=False, compare=False)
    """By a path's name and the time at which it became ready."""

    def read(self) -> ServerListing:
        known, self._publishers = self._publishers, None  # after a failure, the server may be a new one
        paths = {path["name"]: path for path in self._paths() if _is_on_air(path)}
        publishers: list[object] = [_publisher(path) for path in paths.values()]
        if publishers != known:
            self._listing = self._describe(list(paths.values()))
        self._publishers = publishers
        return self._listing

    def stream_url(self, stream: ListedStream) -> str:
        """MediaMTX has one set of users for its API and its streams. A login for HTTPS is never sent in the clear."""
        api, url = urlsplit(self.source.url), urlsplit(stream.url)
        if api.username is None or (api.scheme == "https" and url.scheme != "https"):
            return stream.url
        user, password = api.username, api.password or ""
        if url.scheme == "rtmp":
            user, password = (text.replace("&", "%26").replace("+", "%2B") for text in (user, password))
            return f"{stream.url}?user={user}&pass={password}"
        if url.scheme == "srt":
            return f"{stream.url}:{user}:{password}"
        return urlunsplit(url._replace(netloc=f"{user}:{password}@{url.netloc}"))

    def _paths(self) -> Iterator[Json]:
        count = 0
        for page in range(MAX_PAGES):
            answer = self._get("paths/list", f"itemsPerPage={PAGE_SIZE}&page={page}")
            items, pages = answer.get("items", "") or [], answer.get("pageCount", 1)
            if "items" not in answer or not (isinstance(items, list) and isinstance(pages, int)):
                raise UnusableSourceError(_NOT_THE_API)
            if not all(isinstance(item, dict) and isinstance(item.get("name"), str) for item in items):
                raise UnusableSourceError(_NOT_THE_API)
            check_count(count := count + len(items))
            yield from items
            if page + 1 >= pages or not items:
                return
        raise UnusableSourceError(f"it lists more than the limit of {MAX_PAGES} pages")

    def _describe(self, paths: list[Json]) -> ServerListing:
        started = self._get_if_offered("info").get("started")
        template = _stream_template(self._get_if_offered("config/global/get"), self.host) if paths else ""
        names = [printable(path["name"], MAX_PATH) for path in self._without_on_demand(paths)]
        streams = tuple(ListedStream(name, name, template.replace("PATH", quote(name))) for name in names)
        return ServerListing(streams, ServerRun(started) if isinstance(started, str) else None)

    def _without_on_demand(self, paths: list[Json]) -> list[Json]:
        """The monitor is a reader too, so watching a path that runs on demand would keep it running for ever."""
        by_config: dict[str, bool] = {}
        for path in paths:
            config = str(path.get("confName") or path["name"])
            if _publisher(path) not in self._on_demand:
                if config not in by_config:
                    settings = self._get_if_offered(f"config/paths/get/{quote(config, safe='', errors='replace')}")
                    by_config[config] = bool(settings.get("sourceOnDemand") or settings.get("runOnDemand"))
                self._on_demand[_publisher(path)] = by_config[config]
        self._on_demand = {_publisher(path): self._on_demand[_publisher(path)] for path in paths}
        return [path for path in paths if not self._on_demand[_publisher(path)]]

    def _get(self, route: str, query: str = "") -> Json:
        url = urlsplit(self.source.url)
        root = re.sub(r"(/v3(/paths(/list)?)?)?/*$", "", url.path, count=1)
        own_query = [pair for pair in url.query.split("&") if not pair.startswith(("page=", "itemsPerPage="))]
        whole_query = "&".join(filter(None, [*own_query, query]))
        body = self.fetch(urlunsplit((url.scheme, url.netloc, f"{root}/v3/{route}", whole_query, ""))).body
        try:
            answer = json.loads(body)
        except (ValueError, RecursionError):
            answer = None
        if not isinstance(answer, dict):
            raise UnusableSourceError(_NOT_THE_API)
        return answer

    def _get_if_offered(self, route: str) -> Json:
        """Older releases lack some routes, and a proxy may hide the config."""
        try:
            return self._get(route)
        except SourceError as error:
            is_withheld = isinstance(error, StatusError) and error.status not in _GATEWAY_ERRORS
            if is_withheld or isinstance(error, UnusableSourceError):
                return {}
            raise


def _is_on_air(path: Json) -> bool:
    """Later releases split `ready` in two: `available` can be read, even as a slate, and `online` has a source."""
    return bool(path.get("available", path.get("ready")) and path.get("online", True))


def _publisher(path: Json) -> tuple[str, str]:
    return path["name"], str(path.get("availableTime") or path.get("readyTime"))


def _stream_template(config: Json, host: str) -> str:
    """A stream's URL, with PATH for its path, by the first protocol that is on. RTSP alone carries every codec."""
    templates = {
        "rtsp": (8554, "rtsp://{}/PATH"),
        "rtmp": (1935, "rtmp://{}/PATH"),
        "srt": (8890, "srt://{}?streamid=read:PATH"),
        "hls": (8888, "https://{}/PATH/index.m3u8" if config.get("hlsEncryption") else "http://{}/PATH/index.m3u8"),
    }
    config = {"rtspEncryption": config.get("encryption")} | config  # its name in older releases
    usable = (name for name in templates if config.get(name) and config.get(f"{name}Encryption") != "strict")
    protocol = next(usable, "rtsp")
    usual_port, template = templates[protocol]
    port = re.search(r":(\d{1,5})$", str(config.get(f"{protocol}Address")))
    return template.format(f"{host}:{port[1] if port else usual_port}")
