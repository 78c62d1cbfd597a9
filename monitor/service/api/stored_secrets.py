"""Carries a stream's stored secrets over an edit. They are never shown, and never go to another server."""

import re
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from monitor.ingest.network.urls import HIDDEN, login_in, redact
from monitor.pipeline.validation import SettingsError

USUAL_PORTS = {"http": 80, "https": 443, "rtmp": 1935, "rtmps": 443, "rtsp": 554, "rtsps": 322}
ONLY_ITS_OWN_SERVER = "is not sent to another server; type it again, or leave it out"


class UrlPieces(NamedTuple):
    """A URL, cut where its secrets lie. A fragment stays with the piece before it, as in SRT's `streamid=#!::r=a`."""

    scheme: str
    login: str | None
    """None if the URL has no @ before its host."""
    place: str
    """The host, the port and the path, without RTMP's stream key."""
    stream_key: str
    fields: list[str]
    """The query's fields."""

    @classmethod
    def of(cls, url: str) -> "UrlPieces":
        scheme, _, rest = url.partition("://")
        login = login_in(url)
        place, _, query = rest.removeprefix("" if login is None else f"{login}@").partition("?")
        stream_key = ""
        if "rtmp" in scheme.lower() and (keyed := re.fullmatch(r"([^/]*/[^/]*/)(.+)", place)):
            place, stream_key = keyed.groups()
        return cls(scheme, login, place, stream_key, re.findall(r"[^&#]*#.*|[^&]+", query))

    def joined(self) -> str:
        login = f"{self.login}@" if self.login else ""
        query = f"?{'&'.join(self.fields)}" if self.fields else ""
        return f"{self.scheme}://{login}{self.place}{self.stream_key}{query}"


def with_stored_secrets(own: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """The new settings, with each secret that they leave out or give as *** put back. Raises SettingsError."""
    if not (own.get("url") or stored):
        raise SettingsError("url: is required for a new stream")
    stored_url, stored_headers = stored.get("url", ""), stored.get("headers", {})
    url = _whole_url(own.get("url") or redact(stored_url), stored_url)
    stays = url == stored_url or is_same_server(url, stored_url)
    if "headers" in own:
        headers = {name: _header(name, value, stored_headers, stays) for name, value in own["headers"].items()}
        return own | {"url": url, "headers": headers}
    return own | {"url": url} | ({"headers": stored_headers} if stored_headers and stays else {})


def is_same_server(new_url: str, stored_url: str) -> bool:
    """Whether the scheme, host and port are the same. A move from http to https on the usual ports counts too."""
    try:
        new, old = urlsplit(new_url), urlsplit(stored_url)
        new_way, old_way = ((url.scheme, url.port or USUAL_PORTS.get(url.scheme)) for url in (new, old))
    except ValueError:
        return False
    is_upgrade = (old_way, new_way) == (("http", 80), ("https", 443))
    return new.hostname == old.hostname and (new_way == old_way or is_upgrade)


def _whole_url(given: str, stored_url: str) -> str:
    if given == redact(stored_url):
        return stored_url
    if "://" not in given:
        return given
    new, old = UrlPieces.of(given), UrlPieces.of(stored_url)
    if new.login == HIDDEN and new._replace(login=None).joined() == redact(stored_url):
        return stored_url
    whole = new
    if is_same_server(given, stored_url):
        stream_key = old.stream_key if new.stream_key == HIDDEN and old.stream_key else new.stream_key
        whole = new._replace(login=_login(new.login, old.login), stream_key=stream_key, fields=_fields(new, old))
    elif HIDDEN in given and stored_url:
        raise SettingsError(f"url: {_hidden_part(new)} {ONLY_ITS_OWN_SERVER}")
    url = given if whole == new and new.login != "" else whole.joined()
    # A secret that was put back must be as well hidden in its new URL as it was in the old.
    if HIDDEN in url or redact(url) != redact(given):
        raise SettingsError(f"url: it is redacted; put the secret back in place of {HIDDEN}")
    return url


def _hidden_part(url: UrlPieces) -> str:
    if HIDDEN in (url.login or ""):
        return "the stored password"
    return f"the stored key or token, shown as {HIDDEN},"


def _login(given: str | None, stored: str | None) -> str | None:
    user = (stored or "").partition(":")[0]
    return stored if stored and given != "" and given in (None, HIDDEN, user, f"{user}:{HIDDEN}") else given


def _fields(new: UrlPieces, old: UrlPieces) -> list[str]:
    """The new query. A hidden field becomes the next stored one that is shown in the same way."""
    by_shown: dict[str, list[str]] = {}
    for field in old.fields:
        by_shown.setdefault(redact(f"http://host/?{field}").partition("?")[2], []).append(field)
    return [by_shown[field].pop(0) if by_shown.get(field) else field for field in new.fields]


def _header(name: str, value: str, stored: dict[str, str], is_for_same_server: bool) -> str:
    if value != HIDDEN:
        return value
    kept = stored.get(name, {key.lower(): each for key, each in stored.items()}.get(name.lower()))
    if kept is None:
        raise SettingsError(f"headers: no {name} is stored; put its value in place of {HIDDEN}")
    if not is_for_same_server:
        raise SettingsError(f"headers: the stored {name} {ONLY_ITS_OWN_SERVER}")
    return kept
