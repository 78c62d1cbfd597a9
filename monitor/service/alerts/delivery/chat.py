"""Messages for people, through Apprise: chat, pagers and mail."""

import base64
import json
import logging
import re
from contextvars import ContextVar
from functools import partial
from typing import Any
from urllib.parse import parse_qs, urlsplit

import apprise
from apprise.attachment.memory import AttachMemory

from monitor.service.alerts.delivery import text
from monitor.service.alerts.delivery.backlog import MessageBatch
from monitor.service.alerts.delivery.message import DeliveryError, without_secrets

PAGERS = (
    "goalert",
    "incidentio",
    "jira",
    "opsgenie",
    "opsimate",
    "pagerduty",
    "pagertree",
    "signl4",
    "spike",
    "splunk",
    "squadcast",
)
"""Apprise's plug-ins that open an incident for each message."""
TYPES = {"firing": apprise.NotifyType.FAILURE, "resolved": apprise.NotifyType.SUCCESS, "test": apprise.NotifyType.INFO}
PICTURE_SUFFIXES = {"before_jpeg": "-before", "snapshot_jpeg": "", "damage_jpeg": "-damage"}
"""A message's picture fields, each with what follows the stream's name in the name of its attachment."""

_heard: ContextVar[list[logging.LogRecord]] = ContextVar("heard")


def _intercept(record: logging.LogRecord) -> bool:
    _heard.get([]).append(record)
    return False


# Their log lines quote addresses and tokens. Apprise's are read for a failure's reason, and reach no handler.
logging.getLogger("urllib3").setLevel(logging.CRITICAL + 1)
logging.getLogger("apprise").setLevel(logging.DEBUG)
logging.getLogger("apprise").addFilter(_intercept)

_ASSET = apprise.AppriseAsset(app_id="chipqa-monitor", app_desc="chipqa-monitor", async_mode=False)


def load_service(url: str) -> Any:
    try:
        service = apprise.Apprise.instantiate(_resolving(url), asset=_ASSET)
    except ValueError:  # its message may quote the URL
        service = None
    if service is None:
        raise ValueError("Apprise does not know this kind of URL, or a part of it is missing")
    return service


def _resolving(url: str) -> str:
    """The URL, set so that a resolution closes its PagerDuty incident. By default Apprise opens a second one."""
    if url.startswith("pagerduty://") and "action" not in parse_qs(urlsplit(url).query):
        return f"{url}{'&' if '?' in url else '?'}action=map"
    return url


class Chat:
    def __init__(self, url: str) -> None:
        self._url, self._service = url, load_service(url)
        self._apprise = apprise.Apprise(self._service, asset=_ASSET)
        self.service = str(self._service.service_name)
        self.is_for_people = type(self._service).__module__.rpartition(".")[2] not in PAGERS

    def send(self, batch: MessageBatch) -> None:
        alerts = [json.loads(message.body) for message in batch.messages]
        status = alerts[0]["status"]
        notify = partial(
            self._apprise.notify,
            title=text.title(alerts),
            body=text.body(alerts, batch.still_firing),
            body_format=apprise.NotifyFormat.TEXT,
            notify_type=TYPES[status],
        )
        pictures = _pictures(alerts) if self._service.attachment_support else []
        # A service that may not upload pictures must still get the words.
        if pictures and notify(attach=pictures):
            return
        heard: list[logging.LogRecord] = []
        token = _heard.set(heard)
        try:
            if not notify():
                raise DeliveryError(self._reason(heard))
        finally:
            _heard.reset(token)
        if status == "test" and not self.is_for_people:  # leave no incident open
            notify(notify_type=TYPES["resolved"])

    def _reason(self, heard: list[logging.LogRecord]) -> str:
        """Why a message was not sent, from Apprise's log records, which are the only place where it says so."""
        said = []
        for record in heard:
            heading, _, detail = record.getMessage().partition(":")
            if record.levelno >= logging.WARNING:
                said.append(record.getMessage())
            elif heading == "Response Details":
                said.append(re.sub(r"^b(['\"])(.*)\1$", r"\2", detail.strip()).replace(r"\n", " ").replace(r"\r", ""))
            elif heading == "Socket Exception":
                cause = re.search(r"\[(?:Errno -?\d+|SSL: \w+)\] ([\w :-]+)|(timed out)", detail)
                said.append(cause[1] or cause[2] if cause else detail)
        reason = without_secrets(" ".join(dict.fromkeys(said)), self._url)
        return reason or f"{self.service} could not be reached, or refused the message"


def _pictures(alerts: list[text.News]) -> list[AttachMemory]:
    """A message's attachments, all from the alert that has the most: the last good, the bad and the marked picture."""
    alert = max(alerts, key=lambda alert: sum(bool(alert.get(field)) for field in PICTURE_SUFFIXES))
    names = {alert.get(field): f"{alert['stream']}{suffix}.jpg" for field, suffix in PICTURE_SUFFIXES.items()}
    return [
        AttachMemory(content=base64.b64decode(jpeg), name=name, mimetype="image/jpeg")
        for jpeg, name in names.items()
        if jpeg
    ]
