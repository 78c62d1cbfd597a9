"""Messages for people, through Apprise: chat, pagers and mail."""

import base64
import json
import logging
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import parse_qs, urlsplit

import apprise
from apprise.attachment.memory import AttachMemory

from monitor.service.alerts.delivery.message import DeliveryError
from monitor.service.alerts.records import Message

# Their log lines quote addresses, tokens and receivers' answers.
for _library in ("apprise", "urllib3"):
    logging.getLogger(_library).setLevel(logging.CRITICAL + 1)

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
    """Left to itself, Apprise would open a second PagerDuty incident to say that the first is over."""
    if url.startswith("pagerduty://") and "action" not in parse_qs(urlsplit(url).query):
        return f"{url}{'&' if '?' in url else '?'}action=map"
    return url


class Chat:
    def __init__(self, url: str) -> None:
        self._service = load_service(url)
        self._apprise = apprise.Apprise(self._service, asset=_ASSET)

    def send(self, message: Message) -> None:
        alert = json.loads(message.body)
        picture = None
        if alert["snapshot_jpeg"] and self._service.attachment_support:
            content = base64.b64decode(alert["snapshot_jpeg"])
            picture = AttachMemory(content=content, name=f"{alert['stream']}.jpg", mimetype="image/jpeg")
        # A service that may not upload pictures must still get the words.
        if not (picture and self._notify(alert, picture)) and not self._notify(alert, None):
            raise DeliveryError(f"{self._service.service_name} could not be reached, or refused the message")

    def _notify(self, alert: dict[str, Any], picture: AttachMemory | None) -> bool:
        return bool(
            self._apprise.notify(
                # The title is the same when it resolves: pagers find the incident by it.
                title=f"{alert['stream']}: {alert['kind']}",
                body=_text(alert),
                body_format=apprise.NotifyFormat.TEXT,
                notify_type=apprise.NotifyType.FAILURE if alert["status"] == "firing" else apprise.NotifyType.SUCCESS,
                attach=picture,
            )
        )


def _text(alert: dict[str, Any]) -> str:
    if alert["status"] == "firing":
        lines = [
            f"FIRING: {alert['summary']}.",
            alert["cause"] and f"Likely cause: {alert['cause']}",
            f"Since {datetime.fromtimestamp(alert['started_at'], UTC):%Y-%m-%d %H:%M:%S} UTC.",
        ]
    else:
        lasted = timedelta(seconds=round(alert["ended_at"] - alert["started_at"]))
        lines = [f"RESOLVED after {lasted}: {alert['summary']}.", alert["resolution"]]
    return "\n".join(line for line in (*lines, alert["link"]) if line)
