"""One of Apprise's plug-ins: loading it, how much text it takes, and why it failed."""

import logging
import re
import smtplib
import sys
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any

import apprise
from apprise.attachment.memory import AttachMemory
from apprise.conversion import convert_between

from monitor.ingest.network.tls import explain_tls_error
from monitor.service.alerts.delivery.message import (
    DeliveryError,
    OutageError,
    RejectedError,
    error_for_status,
    without_secrets,
)

TEXT = apprise.NotifyFormat.TEXT
JOINING_BYTES = 16
"""Room for the markup with which a plug-in joins the title to the body."""
HTTP_LOGGER = "urllib3.connectionpool"
MAIL_REFUSALS = (552, 554)
"""The SMTP codes with which a server refuses a mail for its size or its content."""

_heard: ContextVar[list[logging.LogRecord]] = ContextVar("heard")


def _intercept(record: logging.LogRecord) -> bool:
    record.exc_info = sys.exc_info()  # a plug-in logs a failure while it handles the exception
    _heard.get([]).append(record)
    return False


# These loggers' lines quote addresses and tokens, so none reaches a handler. Apprise returns only true or false, so
# its lines are read for a failure's reason, and urllib3's for the HTTP status.
logging.getLogger("urllib3").setLevel(logging.CRITICAL + 1)
for _name in ("apprise", HTTP_LOGGER):
    logging.getLogger(_name).setLevel(logging.DEBUG)
    logging.getLogger(_name).addFilter(_intercept)

_ASSET = apprise.AppriseAsset(app_id="chipqa-monitor", app_desc="chipqa-monitor", async_mode=False)


class Plugin:
    """The plug-in for one Apprise URL. For one thread."""

    def __init__(self, url: str) -> None:
        try:
            self.service: Any = apprise.Apprise.instantiate(url, asset=_ASSET)
        except ValueError:  # its message may quote the URL
            self.service = None
        if self.service is None:
            raise ValueError("Apprise does not know this kind of URL, or a part of it is missing")
        self.url = url
        self.service.optional = False  # Apprise reports an optional service's failure as a success
        self._apprise = apprise.Apprise(self.service, asset=_ASSET)
        self.name = str(self.service.service_name)
        """The service's name, such as Slack."""
        self.module = type(self.service).__module__.rpartition(".")[2]
        """The plug-in's module, such as `splunk` for both splunk:// and victorops://."""

    @property
    def title_limit(self) -> int:
        """The longest title, in characters. A service that has no titles gives it up to a third of the body."""
        return int(self.service.title_maxlen if self.service.title_maxlen > 0 else self.service.body_maxlen // 3)

    def body_limit(self, title: str) -> int:
        """The largest size() of a body under this title, which many plug-ins join to the body."""
        return int(self.service.body_maxlen) - self.size(title) - JOINING_BYTES

    def size(self, words: str) -> int:
        """The bytes of some text once it is escaped for the service. Some services count bytes, and not characters."""
        markup = self.service.resolve_format(TEXT)
        return len(self.service.dialect_convert(convert_between(TEXT, markup, words), markup).encode(errors="replace"))

    def notify(self, title: str, body: str, kind: apprise.NotifyType, pictures: Sequence[AttachMemory] = ()) -> None:
        """Sends one message. Raises the kind of DeliveryError that says whether it is worth sending again."""
        heard: list[logging.LogRecord] = []
        token = _heard.set(heard)
        try:
            attach = list(pictures) or None
            if not self._apprise.notify(title=title, body=body, body_format=TEXT, notify_type=kind, attach=attach):
                reason = without_secrets(_reason(heard), self.url)
                raise _error_kind(heard)(reason or f"{self.name} could not be reached, or refused the message")
        finally:
            _heard.reset(token)


def _error_kind(heard: Sequence[logging.LogRecord]) -> type[DeliveryError]:
    """A plug-in may make several requests. The message counts as refused only if none failed in another way."""
    kinds: set[type[DeliveryError]] = set()
    for record in heard:
        line = record.getMessage()
        if record.name == HTTP_LOGGER:
            if answer := re.search(r'" ([345]\d\d) \w+$', line):
                kinds.add(error_for_status(int(answer[1])))
        elif line.startswith("Socket Exception"):
            kinds.add(_kind_of_exception(_exception(record)))
    if OutageError in kinds:
        return OutageError
    return RejectedError if kinds == {RejectedError} else DeliveryError


def _kind_of_exception(error: BaseException | None) -> type[DeliveryError]:
    """A mail server's 550 after the data may be about that mail, or about a quota that has run out."""
    if isinstance(error, smtplib.SMTPSenderRefused) and error.smtp_code == 552:
        return RejectedError
    if isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500:
        return RejectedError if error.smtp_code in MAIL_REFUSALS else DeliveryError
    return OutageError


def _exception(record: logging.LogRecord) -> BaseException | None:
    return record.exc_info[1] if record.exc_info else None


def _reason(heard: Sequence[logging.LogRecord]) -> str:
    said = []
    for record in heard:
        if record.name == HTTP_LOGGER:
            continue
        heading, _, detail = record.getMessage().partition(":")
        if record.levelno >= logging.WARNING:
            said.append(record.getMessage())
        elif heading == "Response Details":
            said.append(re.sub(r"^b(['\"])(.*)\1$", r"\2", detail.strip()).replace(r"\n", " ").replace(r"\r", ""))
        elif heading == "Socket Exception":
            said.append(_socket_trouble(_exception(record), detail))
    return " ".join(dict.fromkeys(said))


def _socket_trouble(error: BaseException | None, logged: str) -> str:
    if error and (tls_trouble := explain_tls_error(error, has_ca_file_setting=False)):
        return tls_trouble
    cause = re.search(r"\[Errno -?\d+\] ([\w :-]+)|(timed out)", logged)
    return cause[1] or cause[2] if cause else logged
