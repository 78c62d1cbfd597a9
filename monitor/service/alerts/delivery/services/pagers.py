"""Pagers, through Apprise: each of our alerts or incidents opens one incident of theirs, and its end closes that one.

Left to itself, Apprise finds an incident by its title, by one key for all, or by ids that it keeps in memory. Here
each incident's key is made from our own id, so closing it needs no state, and works after a reload or a restart.
"""

from hashlib import sha1
from typing import Any, NamedTuple
from urllib.parse import parse_qs, quote, urlsplit

from apprise import NotifyType

from monitor.service.alerts.delivery.message import DeliveryError, Parcel
from monitor.service.alerts.delivery.services.chat import TYPES
from monitor.service.alerts.delivery.services.plugin import Plugin
from monitor.service.alerts.delivery.words import fitting, text

KEY_ATTRIBUTES = {
    "firehydrant": "dedup",
    "goalert": "dedup",
    "ilert": "dedup",
    "incidentio": "dedup",
    "jira": "alias",
    "opsgenie": "alias",
    "opsimate": "dedup",
    "pagerduty": "dedup",
    "pagertree": "thirdparty",
    "signl4": "external_id",
    "splunk": "entity_id",
    "squadcast": "dedup",
}
"""The plug-ins that can close an incident, each with its attribute that holds the incident's key."""
OPEN_ONLY = ("betterstack", "spike", "xmatters")
"""The plug-ins that open an incident with every message, and can close none."""
BY_TYPE = "map"
"""The `action` with which a plug-in opens on a failure and closes on a success."""
OPENING_ACTIONS = ("trigger", "create", "new", "critical", "warning")
CLOSING_ACTIONS = ("close", "delete", "recovery")
MAX_PREFIX = 64
CLOSING_ATTEMPTS = 3


class Page(NamedTuple):
    title: str
    body: str


def make_pager(plugin: Plugin) -> "Pager | None":
    """The sender for a plug-in that opens incidents, or None for any other."""
    if plugin.module == "betterstack" and plugin.service.mode == "logs":
        return None
    if plugin.module in OPEN_ONLY:
        return OpenOnlyPager(plugin)
    if plugin.module in KEY_ATTRIBUTES:
        return AliasPager(plugin) if KEY_ATTRIBUTES[plugin.module] == "alias" else KeyedPager(plugin)
    return None


class Pager:
    is_for_people = False
    can_group = False

    def __init__(self, plugin: Plugin) -> None:
        self._plugin = plugin
        self.service = plugin.name
        self.warnings: list[str] = []

    def takes(self, status: str) -> bool:
        """A switch may have been waiting since before a reload made the receiver a pager."""
        return status != "switched"

    def shows_drops(self, status: str) -> bool:
        """The words of a message that closes an incident are thrown away by some pagers, and read by nobody."""
        return status != "resolved"

    def send(self, parcel: Parcel) -> None:
        raise NotImplementedError

    def _write(self, parcel: Parcel, title_ending: str = "") -> Page:
        title = fitting.cut(text.title(parcel), self._plugin.title_limit - len(title_ending)) + title_ending
        return Page(title, fitting.fit(parcel, self._plugin.size, self._plugin.body_limit(title)))


class OpenOnlyPager(Pager):
    can_group = True

    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        self.warnings.append(
            f"Apprise cannot close an incident in {self.service}, so it is not told when trouble ends. "
            "Resolve each incident there by hand, a test's too."
        )

    def takes(self, status: str) -> bool:
        return super().takes(status) and status != "resolved"

    def send(self, parcel: Parcel) -> None:
        # Spike adds a message to any open incident of the same title, and then pages nobody.
        page = self._write(parcel, f" [{parcel.news[0]['id'][:8]}]")
        self._plugin.notify(*page, TYPES[parcel.status])


class KeyedPager(Pager):
    test_type = NotifyType.INFO

    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        service = plugin.service
        self._attribute = KEY_ATTRIBUTES[plugin.module]
        self._own_key: str | None = getattr(service, self._attribute)
        """The key that the URL gives, or Apprise's default. It would make one incident of all, so it is a prefix."""
        options = {name.lower() for name in parse_qs(urlsplit(plugin.url).query)}
        if "action" not in options:
            service.action = BY_TYPE
        self._only_opens = service.action in OPENING_ACTIONS or getattr(service, "status", None) == "new"
        if option := _option_that_keeps_open(service):
            self.warnings.append(
                f"With {option} in its URL, the end of an alert does not close its incident in {self.service}. "
                "Take that out, or resolve each incident there by hand, a test's too."
            )

    def takes(self, status: str) -> bool:
        return super().takes(status) and not (status == "resolved" and self._only_opens)

    def send(self, parcel: Parcel) -> None:
        key, page = self._key(parcel), self._write(parcel)
        if parcel.status == "firing":
            self._notify(key, page, NotifyType.FAILURE)
        elif parcel.status == "resolved":
            self._notify(key, page, NotifyType.SUCCESS)
        else:
            self._notify(key, page, self.test_type)
            if self.takes("resolved"):
                self._close_test(key, page)

    def _key(self, parcel: Parcel) -> str | None:
        """A message with no `pager_key` is about an incident that an earlier release opened under Apprise's key."""
        if key := parcel.news[0].get("pager_key"):
            return f"{(self._own_key or 'chipqa')[:MAX_PREFIX]}-{key}"
        return self._own_key

    def _notify(self, key: str | None, page: Page, kind: NotifyType) -> None:
        setattr(self._plugin.service, self._attribute, key)
        self._plugin.notify(*page, kind)

    def _close_test(self, key: str | None, page: Page) -> None:
        for _ in range(CLOSING_ATTEMPTS):
            try:
                self._notify(key, page, NotifyType.SUCCESS)
            except DeliveryError as error:
                reason = str(error)
            else:
                return
        raise DeliveryError(f"the test opened an incident, and could not close it: {reason}")


class AliasPager(KeyedPager):
    """Opsgenie and Jira, whose plug-ins act only on the request ids that they remember. Here they act on the alias."""

    test_type = NotifyType.WARNING
    """These plug-ins take INFO as a note on an open incident, and with none open they send nothing."""

    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        service, fetch = plugin.service, plugin.service._fetch
        # Requests with one alias are one incident, which has only the first request's responders.
        service.batch_size = service.default_batch_size

        def fetch_by_alias(method: Any, url: str, payload: Any, params: dict[str, str] | None = None) -> Any:
            return fetch(method, url, payload, params and params | {"identifierType": "alias"})

        service._fetch = fetch_by_alias

    def _notify(self, key: str | None, page: Page, kind: NotifyType) -> None:
        service = self._plugin.service
        service.store.clear()
        if key:
            place = sha1((service.entity or key).encode(), usedforsecurity=False).hexdigest()[:10]
            service.store.set(place, [quote(key, safe="")])
        super()._notify(key, page, kind)


def _option_that_keeps_open(service: Any) -> str | None:
    """The option of the URL, if there is one, that keeps a plug-in from closing an incident on a success."""
    if service.action != BY_TYPE:
        return f"action={service.action}"
    if getattr(service, "status", None):
        return "status"
    on_success = getattr(service, "mapping", {}).get(NotifyType.SUCCESS, "close").lower()
    return None if on_success in CLOSING_ACTIONS else f":success={on_success}"
