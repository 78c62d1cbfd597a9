"""Messages as signed JSON."""

import hmac
import logging
import ssl
import time

import httpx

from monitor.service.alerts.delivery.message import DeliveryError, RejectedError
from monitor.service.alerts.records import Message

ABOUT_THE_MESSAGE = {400, 413, 415, 422}

# They log each request's URL, and a webhook's URL is a secret.
for _library in ("httpx", "httpcore"):
    logging.getLogger(_library).setLevel(logging.WARNING)


def signature(secret: str, timestamp: str, body: bytes) -> str:
    return "sha256=" + hmac.new(secret.encode(), timestamp.encode() + b"." + body, "sha256").hexdigest()


class Webhook:
    def __init__(self, url: str, secret: str | None, timeout: float) -> None:
        self._url, self._secret, self._timeout = url, secret, timeout
        self._client: httpx.Client | None = None

    def send(self, message: Message) -> None:
        body, timestamp = message.body.encode(), str(int(time.time()))
        headers = {"Content-Type": "application/json", "X-ChipQA-Delivery": message.id, "X-ChipQA-Timestamp": timestamp}
        if self._secret is not None:
            headers["X-ChipQA-Signature"] = signature(self._secret, timestamp, body)
        if self._client is None:  # loading the certificates is slow, so it is left to the sending thread
            self._client = httpx.Client(timeout=self._timeout, headers={"User-Agent": "chipqa-monitor"})
        try:
            # The answer's body is never read, so an endless one costs nothing.
            with self._client.stream("POST", self._url, content=body, headers=headers) as answer:
                status = answer.status_code
        except httpx.TimeoutException:
            raise DeliveryError(f"no answer within {self._timeout:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise DeliveryError(_describe(error)) from None
        if not 200 <= status < 300:
            raise (RejectedError if status in ABOUT_THE_MESSAGE else DeliveryError)(f"it answered HTTP {status}")


def _describe(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return "its certificate is not trusted"
        if isinstance(cause, OSError) and cause.strerror:
            return cause.strerror
        cause = cause.__cause__ or cause.__context__
    return type(error).__name__
