"""What every way of sending a message has in common."""

import base64
import json
from dataclasses import asdict
from urllib.parse import quote

from monitor.service.alerts.records import Alert

MESSAGE_VERSION = 1


class DeliveryError(Exception):
    """Its text is safe to log: it never quotes an address, or a receiver's answer."""


class RejectedError(DeliveryError):
    """The receiver is there, but will not take this one message."""


def message_body(alert: Alert, snapshot: bytes | None, public_url: str | None) -> str:
    fields = asdict(alert)
    del fields["silenced"]
    return json.dumps(
        {
            "version": MESSAGE_VERSION,
            "status": "firing" if alert.ended_at is None else "resolved",
            **fields,
            "link": public_url and f"{public_url.rstrip('/')}/#/streams/{quote(alert.stream)}",
            "snapshot_jpeg": base64.b64encode(snapshot).decode() if snapshot else None,
        }
    )
