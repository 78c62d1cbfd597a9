"""What every way of sending a message has in common."""

import base64
import html
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from monitor.ingest.network.urls import HIDDEN, scrub
from monitor.service.alerts.records import Drops

News = dict[str, Any]
"""A message's JSON. One that an earlier release left unsent lacks the later fields."""
ABOUT_THE_MESSAGE = (400, 413, 415, 422)
ABOUT_THE_RECEIVER = (401, 404, 408, 429, 502, 503, 504)
MAX_REASON = 300
MIN_SECRET = 4
PLAIN_WORDS = ("hook", "hooks", "webhook", "webhooks", "token", "services", "channel", "secret", "auth")
"""Common in addresses, and needed to make sense of an answer such as invalid_token."""


class DeliveryError(Exception):
    """A message was not delivered. The error's text is safe to log: it holds no secret of the receiver's."""


class RejectedError(DeliveryError):
    """The receiver is there, but will not take this one message."""


class OutageError(DeliveryError):
    """The receiver takes no message now: it is out of reach, limits our rate, or does not know our address."""


def error_for_status(status: int) -> type[DeliveryError]:
    """The kind of failure that an HTTP status tells of. One such as 403 or 500 may be about either."""
    if status in ABOUT_THE_MESSAGE:
        return RejectedError
    return OutageError if status in ABOUT_THE_RECEIVER else DeliveryError


def type_of(news: News) -> str:
    """What a message is about: `alert`, `incident` or `switch`."""
    return str(news.get("type", "alert"))


class Parcel(NamedTuple):
    """What a sender makes one message of."""

    id: str
    """The delivery's id, which stays the same at each attempt."""
    news: Sequence[News]
    """Several only for a group of alerts, which all have one status."""
    still_firing: int = 0
    """For a group's resolutions, how many alerts of the same group are still firing."""
    refusals: int = 0
    """How often the receiver has refused this message."""
    drops: Drops | None = None
    """Earlier messages that were dropped, of which this one tells."""
    roots: Mapping[str, News] = {}
    """For a group of alerts, the root of each one's incident, by the alert's id. A root need not be in the group."""

    @property
    def status(self) -> str:
        return str(self.news[0]["status"])


def without_secrets(answer: str, url: str, secret: str | None = None) -> str:
    """A receiver's words, as one short line. They may quote its address, any part of which but the host is secret."""
    address = url.partition("://")[2]
    pieces = {*re.split(r"[/?&=:@#,;]", address), *re.split(r"[/?&=:@#,;]", unquote(address))}
    hidden = {piece for piece in pieces if len(piece) >= MIN_SECRET and piece not in PLAIN_WORDS}
    values = re.findall(r"=([^&#]{4,})", address)
    hidden.update(values, map(unquote, values), filter(None, [secret]))
    if url.startswith("http"):
        hidden.discard(urlsplit(url).hostname or "")
    if password := re.match(r"[^/:@]*:([^/]+)@", address):
        credentials = unquote(password[0].removesuffix("@"))
        hidden |= {password[1], unquote(password[1]), base64.b64encode(credentials.encode()).decode()}
    forms = {form for piece in hidden for form in (piece, quote(piece, safe=""), html.escape(piece))}
    for form in sorted(forms, key=len, reverse=True):
        answer = re.sub(re.escape(form), HIDDEN, answer, flags=re.IGNORECASE)
    line = scrub(re.sub(r"<[^<>]*>", " ", answer))
    return line if len(line) <= MAX_REASON else line[: MAX_REASON - 1] + "…"
