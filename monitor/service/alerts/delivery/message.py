"""What every way of sending a message has in common."""

import base64
import html
import json
import re
from dataclasses import asdict
from urllib.parse import quote, unquote, urlsplit

from monitor.ingest.network.urls import HIDDEN, scrub
from monitor.service.alerts.records import Alert, Pictures
from monitor.service.labels import StreamLabels

MESSAGE_VERSION = 1
OUR_OWN_FIELDS = ("silenced", "notified", "source", "model")
MAX_REASON = 300
MIN_SECRET = 4
PLAIN_WORDS = ("hook", "hooks", "webhook", "webhooks", "token", "services", "channel", "secret", "auth")
"""Common in addresses, and needed to make sense of an answer such as invalid_token."""


class DeliveryError(Exception):
    """A message was not delivered. The error's text is safe to log: it holds no secret of the receiver's."""


class RejectedError(DeliveryError):
    """The receiver is there, but will not take this one message."""


def message_body(alert: Alert, labels: StreamLabels, pictures: Pictures, public_url: str | None) -> str:
    return json.dumps(
        {
            "version": MESSAGE_VERSION,
            "status": "firing" if alert.ended_at is None else "resolved",
            **{name: value for name, value in asdict(alert).items() if name not in OUR_OWN_FIELDS},
            **asdict(labels),
            "link": public_url and f"{public_url.rstrip('/')}/#/streams/{quote(alert.stream)}",
            "alert_link": public_url and f"{public_url.rstrip('/')}/#/alerts/{alert.id}",
            **{f"{which}_jpeg": jpeg and base64.b64encode(jpeg).decode() for which, jpeg in asdict(pictures).items()},
        }
    )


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
