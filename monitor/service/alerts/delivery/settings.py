"""Who is told of alerts."""

import re
from contextlib import suppress
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from monitor.service.alerts.records import Alert, AlertKind
from monitor.service.labels import StreamLabels, Tags, has_any, is_named
from monitor.settings import Settings


def _is_http(given: str | SecretStr) -> str | SecretStr:
    url = given if isinstance(given, str) else given.get_secret_value()
    with suppress(ValueError):  # its message would quote the URL
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.isprintable():
            return given
    raise ValueError("must be an http:// or https:// URL")


def _is_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,64}", name):
        raise ValueError("a receiver's name is up to 64 letters, digits, dots, dashes and underscores")
    return name


class ReceiverSettings(Settings):
    webhook: Annotated[SecretStr, AfterValidator(_is_http)] | None = None
    """An http(s) URL that is sent JSON."""
    secret: SecretStr | None = None
    """The key that signs the webhook's messages."""
    apprise: SecretStr | None = None
    """An Apprise URL, such as slack://..., pagerduty://... or mailtos://..."""
    send: Literal["alerts", "incidents", "switches"] = "alerts"
    """What it is told of: each alert, each incident, or each change of a stage's best stream."""
    streams: tuple[str, ...] = ("*",)
    """Names, or patterns such as sport-*."""
    tags: Tags = ()
    """If there are any, it takes only the streams that have one of them."""
    kinds: tuple[AlertKind, ...] | None = None
    """Null takes every kind."""
    grouped: bool | None = None
    """Whether alerts that fire together come as one message. Null: yes, unless it is a webhook or a pager."""

    @field_validator("apprise")
    @classmethod
    def _is_known(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            from monitor.service.alerts.delivery.services.plugin import Plugin  # Apprise takes a moment to import

            Plugin(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.webhook is None) == (self.apprise is None):
            raise ValueError("a receiver needs either webhook or apprise")
        if self.secret is not None and self.webhook is None:
            raise ValueError("only a webhook takes a secret")
        if self.grouped and self.webhook is not None:
            raise ValueError("a webhook gets one message an alert, and cannot be grouped")
        return self

    @model_validator(mode="after")
    def _sends_no_switch_to_a_pager(self) -> Self:
        if self.send == "switches" and self.apprise is not None:
            from monitor.service.alerts.delivery.services.pagers import make_pager
            from monitor.service.alerts.delivery.services.plugin import Plugin

            if make_pager(Plugin(self.apprise.get_secret_value())):
                raise ValueError("a pager cannot take switches, which have no end to close them; use send: incidents")
        return self

    def covers(self, stream: str, labels: StreamLabels | None) -> bool:
        """Whether the filter takes a stream. With `labels` unknown, tags match, so no incident is left open."""
        named = any(is_named(stream, labels or StreamLabels(), pattern) for pattern in self.streams)
        return named and (labels is None or has_any(labels.tags, self.tags))

    def wants(self, alert: Alert, labels: StreamLabels | None) -> bool:
        return self.covers(alert.stream, labels) and (self.kinds is None or alert.kind in self.kinds)


class NotificationSettings(Settings):
    receivers: dict[Annotated[str, AfterValidator(_is_name)], ReceiverSettings] = Field(default={})
    """Who is told of alerts, by name."""
    public_url: Annotated[str, AfterValidator(_is_http)] | None = None
    """Where people reach the web page. Messages link to it."""
    group_seconds: float = Field(default=6, ge=0, le=300)
    """Alerts that fire within this of each other reach people as one message. 0 sends each at once."""
    timeout_seconds: float = Field(default=10, gt=0, le=300)
    """How long a webhook has to answer."""
    max_retry_seconds: float = Field(default=60, gt=0, le=3600)
    """The longest wait between attempts."""
    give_up_seconds: float = Field(default=86_400, gt=0)
    """A message that is older than this when an attempt fails is dropped."""
