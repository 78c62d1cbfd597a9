"""Messages as signed JSON."""

import hmac
import json
import logging
import re
from collections.abc import Sequence
from contextlib import suppress

import httpx

from monitor.clock import Clock
from monitor.ingest.network.tls import explain_tls_error
from monitor.service.alerts.delivery.message import OutageError, Parcel, error_for_status, without_secrets

MAX_ANSWER = 2000
ANSWER_SECONDS = 2

# They log each request's URL, and a webhook's URL is a secret.
for _library in ("httpx", "httpcore"):
    logging.getLogger(_library).setLevel(logging.WARNING)


def signature(secret: str, timestamp: str, body: bytes) -> str:
    return "sha256=" + hmac.new(secret.encode(), timestamp.encode() + b"." + body, "sha256").hexdigest()


class Webhook:
    service = "Webhook"
    is_for_people = False
    can_group = False
    warnings: Sequence[str] = ()

    def __init__(self, url: str, secret: str | None, timeout: float, clock: Clock) -> None:
        self._url, self._secret, self._timeout, self._clock = url, secret, timeout, clock
        self._client: httpx.Client | None = None

    def takes(self, status: str) -> bool:
        return True

    def shows_drops(self, status: str) -> bool:
        return True

    def send(self, parcel: Parcel) -> None:
        [news] = parcel.news
        news = {name: value for name, value in news.items() if name != "pager_key"}
        if drops := parcel.drops:
            news["dropped"] = {"count": drops.count, "last_at": drops.last_at, "reason": drops.reason}
        body, timestamp = json.dumps(news).encode(), str(int(self._clock.unix()))
        headers = {"Content-Type": "application/json", "X-ChipQA-Delivery": parcel.id, "X-ChipQA-Timestamp": timestamp}
        if self._secret is not None:
            headers["X-ChipQA-Signature"] = signature(self._secret, timestamp, body)
        if self._client is None:  # loading the certificates is slow, so it is left to the sending thread
            always = {"User-Agent": "chipqa-monitor", "Accept-Encoding": "identity"}
            self._client = httpx.Client(timeout=self._timeout, headers=always)
        try:
            with self._client.stream("POST", self._url, content=body, headers=headers) as answer:
                if answer.is_success:
                    return
                status = answer.status_code
                words = without_secrets(_first_words(answer, self._clock), self._url, self._secret)
        except httpx.TimeoutException:
            raise OutageError(f"no answer within {self._timeout:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise OutageError(_describe(error)) from None
        raise error_for_status(status)(f"it answered HTTP {status}: {words}".removesuffix(": "))


def _first_words(answer: httpx.Response, clock: Clock) -> str:
    """The start of an answer's body. The rest is not read, so that an endless answer costs nothing."""
    if "content-encoding" in answer.headers:
        return ""
    content, deadline = b"", clock.monotonic() + ANSWER_SECONDS
    with suppress(httpx.HTTPError):
        for piece in answer.iter_raw():
            content += piece
            if len(content) > MAX_ANSWER or clock.monotonic() > deadline:
                break
        else:
            return content.decode(errors="replace")
    return re.sub(r"[\w%.~+-]+\Z", "", content[:MAX_ANSWER].decode(errors="replace"))  # it may be half a secret


def _describe(error: BaseException) -> str:
    if tls_trouble := explain_tls_error(error, has_ca_file_setting=False):
        return tls_trouble
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, OSError) and cause.strerror:
            return cause.strerror
        cause = cause.__cause__ or cause.__context__
    return type(error).__name__
