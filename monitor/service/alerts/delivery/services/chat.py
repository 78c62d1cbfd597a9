"""Messages for people, through Apprise: chat, mail and SMS."""

import base64
from collections.abc import Sequence
from contextlib import suppress

from apprise import NotifyType, OverflowMode
from apprise.attachment.memory import AttachMemory

from monitor.service.alerts.delivery.message import DeliveryError, Parcel
from monitor.service.alerts.delivery.services.plugin import Plugin
from monitor.service.alerts.delivery.words import fitting, text
from monitor.service.alerts.delivery.words.alerts import main_root

TYPES = {
    "firing": NotifyType.FAILURE,
    "resolved": NotifyType.SUCCESS,
    "switched": NotifyType.WARNING,
    "test": NotifyType.INFO,
}
PICTURE_SUFFIXES = {"before_jpeg": "-before", "snapshot_jpeg": "", "damage_jpeg": "-damage"}
"""A message's picture fields, each with what follows the stream's name in the name of its attachment."""


class Chat:
    is_for_people = True
    can_group = True
    warnings: Sequence[str] = ()

    def __init__(self, plugin: Plugin) -> None:
        self._plugin = plugin
        self.service = plugin.name

    def takes(self, status: str) -> bool:
        return True

    def shows_drops(self, status: str) -> bool:
        return True

    def send(self, parcel: Parcel) -> None:
        plugin, kind = self._plugin, TYPES[parcel.status]
        title = fitting.cut(text.title(parcel), plugin.title_limit)
        splits = plugin.service.overflow_mode == OverflowMode.SPLIT  # the URL asks for a long message in several parts
        body = fitting.fit(parcel, plugin.size, None if splits else plugin.body_limit(title))
        if plugin.service.attachment_support and (pictures := _pictures(parcel)):
            with suppress(DeliveryError):  # a service that may not upload pictures must still get the words
                plugin.notify(title, body, kind, pictures)
                return
        plugin.notify(title, body, kind)


def _pictures(parcel: Parcel) -> list[AttachMemory]:
    """A message's attachments: the last good, the bad and the marked picture of the root, or the alert with most."""
    root = main_root(parcel)
    candidates = [alert for alert in parcel.news if root and alert["id"] == root["id"]] or parcel.news
    alert = max(candidates, key=lambda alert: sum(bool(alert.get(field)) for field in PICTURE_SUFFIXES))
    suffixes = {alert[field]: suffix for field, suffix in PICTURE_SUFFIXES.items() if alert.get(field)}
    return [
        AttachMemory(content=base64.b64decode(jpeg), name=f"{alert['stream']}{suffix}.jpg", mimetype="image/jpeg")
        for jpeg, suffix in suffixes.items()
    ]
