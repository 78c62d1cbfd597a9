"""A stream's password and headers, which go only to the host that they were given for."""

import contextlib
import threading
from urllib.parse import unquote, urlsplit

import httpx

from monitor.errors import SourceError
from monitor.ingest.network.urls import origin_of
from monitor.ingest.settings import SourceSettings

_FOR_ANY_HOST = ("user-agent", "referer", "origin", "accept", "accept-language")


class Credentials:
    def __init__(self, source: SourceSettings) -> None:
        self._url = url = urlsplit(source.url)
        self._headers = {name.lower(): value for name, value in source.headers.items()}
        self._login = None if url.username is None else (unquote(url.username), unquote(url.password or ""))
        self._auth: httpx.Auth | None = httpx.BasicAuth(*self._login) if self._login else None
        self._counting = threading.Lock()  # Digest numbers its requests

    def add_to(self, request: httpx.Request) -> None:
        own_server, cookies = self._is_own_server(request.url), request.headers.get("cookie")
        request.headers.update(
            {name: value for name, value in self._headers.items() if own_server or name in _FOR_ANY_HOST}
        )
        if own_server and cookies and "cookie" in self._headers:  # of two with one name, the origin's is the newer
            pairs = filter(None, map(str.strip, f"{self._headers['cookie']};{cookies}".split(";")))
            request.headers["cookie"] = "; ".join({pair.partition("=")[0]: pair for pair in pairs}.values())
        if own_server and self._auth:
            request.url = request.url.copy_with(userinfo=b"")  # or httpx would send it as Basic, whatever we chose
            if "authorization" not in self._headers:
                with self._counting:
                    next(self._auth.sync_auth_flow(request))

    def take_challenge(self, response: httpx.Response) -> bool:
        """Returns whether the response asks for Digest authentication. If so, later requests will carry it."""
        if response.status_code != httpx.codes.UNAUTHORIZED or not self._login or not self._is_own_server(response.url):
            return False
        digest = httpx.DigestAuth(*self._login)
        flow = digest.sync_auth_flow(httpx.Request("GET", response.url))
        next(flow)
        with contextlib.suppress(StopIteration):
            try:
                flow.send(response)
            except (KeyError, ValueError, NotImplementedError, httpx.ProtocolError):
                response.close()
                raise SourceError("HTTP 401: the server asks for a kind of Digest that is not supported") from None
            self._auth = digest
            return True
        return False

    def _is_own_server(self, url: httpx.URL) -> bool:
        """Whether a URL is on the source's own server, also after an upgrade from HTTP to HTTPS."""
        home, there = origin_of(self._url), origin_of(urlsplit(str(url)))
        if home[1] != url.host and home[1] != there[1]:  # the first has a name's own letters, the second punycode
            return False
        return (there[0], there[2]) == (home[0], home[2]) or (home[2], there[0], there[2]) == (80, "https", 443)
