"""Messages as signed JSON."""

import hmac
import logging
import re
import ssl
from contextlib import suppress

import httpx

from monitor.clock import Clock
from monitor.service.alerts.delivery.backlog import MessageBatch
from monitor.service.alerts.delivery.message import DeliveryError, RejectedError, without_secrets
from monitor.service.alerts.records import Message

ABOUT_THE_MESSAGE = {400, 413, 415, 422}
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

    def __init__(self, url: str, secret: str | None, timeout: float, clock: Clock) -> None:
        self._url, self._secret, self._timeout, self._clock = url, secret, timeout, clock
        self._client: httpx.Client | None = None

    def send(self, batch: MessageBatch) -> None:
        for message in batch.messages:
            self._post(message)

    def _post(self, message: Message) -> None:
        body, timestamp = message.body.encode(), str(int(self._clock.unix()))
        headers = {"Content-Type": "application/json", "X-ChipQA-Delivery": message.id, "X-ChipQA-Timestamp": timestamp}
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
            raise DeliveryError(f"no answer within {self._timeout:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise DeliveryError(_describe(error)) from None
        failure = RejectedError if status in ABOUT_THE_MESSAGE else DeliveryError
        raise failure(f"it answered HTTP {status}: {words}".removesuffix(": "))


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
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return "its certificate is not trusted"
        if isinstance(cause, OSError) and cause.strerror:
            return cause.strerror
        cause = cause.__cause__ or cause.__context__
    return type(error).__name__
