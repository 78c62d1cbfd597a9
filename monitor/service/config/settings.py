"""Everything that can be configured."""

import ipaddress
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from monitor.ingest.settings import HostPolicy
from monitor.pipeline.records import StreamSettings
from monitor.pipeline.validation import SettingsError
from monitor.service.alerts.delivery.settings import NotificationSettings
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.config.channels import ChannelName, ChannelSettings
from monitor.service.config.custom_labels import CustomLabels
from monitor.service.labels import Tags, Title
from monitor.service.overload import OverloadSettings
from monitor.service.storage.scores import Retention
from monitor.settings import Settings

VERSION = 1
MIN_TOKEN = 16
MAX_STREAMS_ON_A_MACHINE = 256
MAX_STREAMS_ON_A_CLUSTER = 10_000
PATROLLED_PLACES = 1 / 16
"""The share of a place that a patrolled stream takes in one machine's default limit."""


def check_token(token: SecretStr) -> SecretStr:
    text = token.get_secret_value()
    if len(text) < MIN_TOKEN or not all("!" <= letter <= "~" for letter in text):
        raise ValueError(f"a token needs {MIN_TOKEN} or more ASCII characters, and no spaces")
    return token


Token = Annotated[SecretStr, AfterValidator(check_token)]


class StreamConfig(StreamSettings):
    """A stream's settings: its worker's, and those that the service applies itself."""

    title: Title | None = None
    """What people call the stream."""
    tags: Tags = ()
    """Tags filter lists and reports, route messages, and choose what a silence covers."""
    labels: CustomLabels = Field(default={})
    """Labels go on the stream's Prometheus series and in its messages. An empty value takes a default label away."""
    alerts: AlertSettings = AlertSettings()


class Security(HostPolicy):
    token: Token | None = None
    """Allows everything."""
    read_token: Token | None = None
    """Allows reading: the page, dashboards and scrapes."""
    read_token_may_probe: bool = False
    """Let `read_token` use /probe, which makes the service open any URL that `allowed_hosts` allows."""
    allow_unauthenticated: bool = False
    """Serve beyond loopback with no token."""
    server_names: tuple[str, ...] = ()
    """The host names by which the service is reached, besides localhost and addresses."""

    @model_validator(mode="after")
    def _tokens_differ(self) -> Self:
        if self.token and self.token == self.read_token:
            raise ValueError("read_token must differ from token, or it would allow changes too")
        return self

    @property
    def needs_token(self) -> bool:
        return bool(self.token or self.read_token)

    @property
    def policy(self) -> HostPolicy:
        """The security settings that workers need: which hosts they may connect to."""
        return HostPolicy(**{name: getattr(self, name) for name in HostPolicy.model_fields})


class PatrolLimits(Settings):
    workers: int = Field(default=2, ge=1, le=1000)
    """The most processes that make visits."""
    max_watched: int = Field(default=12, ge=0, le=10_000)
    """The most patrolled streams that are under continuous watch at once, because a visit found trouble."""


class Config(Settings):
    version: int = VERSION
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8080, ge=0, le=65535)
    data_dir: Path = Path("chipqa-data")
    ray: str | None = None
    max_streams: int | None = Field(default=None, ge=1)
    security: Security = Security()
    history: Retention = Retention()
    overload: OverloadSettings = OverloadSettings()
    patrol_limits: PatrolLimits = PatrolLimits()
    notifications: NotificationSettings = NotificationSettings()
    defaults: dict[str, Any] = Field(default={}, repr=False)
    """Any part of a StreamConfig but its url, reference and title."""
    streams: dict[str, dict[str, Any]] = Field(default={}, repr=False)
    """Each stream's own settings, by name. They are laid over the defaults, and then checked as a StreamConfig."""
    discover: dict[str, dict[str, Any]] = Field(default={}, repr=False)
    """Servers and lists whose streams are found, by name. Each has DiscoverySettings, and settings for its streams."""
    channels: dict[ChannelName, ChannelSettings] = Field(default={})
    """The chains of streams that carry one programme, by name."""

    @field_validator("version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != VERSION:
            raise ValueError(f"this release reads version {VERSION}, not {version}")
        return version

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if not (is_loopback(self.host) or self.security.needs_token or self.security.allow_unauthenticated):
            raise ValueError(
                f"serving on {self.host} needs a token: set CHIPQA_SECURITY__TOKEN or security.token, "
                "or opt out with security.allow_unauthenticated"
            )
        return self

    @property
    def stream_limit(self) -> int:
        return self.max_streams or (MAX_STREAMS_ON_A_CLUSTER if self.ray else MAX_STREAMS_ON_A_MACHINE)

    def places(self, profile: object) -> float:
        """How much of `stream_limit` a stream with that profile takes."""
        return PATROLLED_PLACES if profile == "patrol" and not (self.max_streams or self.ray) else 1

    def check_stream_count(self, places: float) -> None:
        if places > self.stream_limit:
            raise SettingsError(f"the limit of {self.stream_limit} streams is passed; raise max_streams")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Lays settings over others. Sections merge key by key; any other value replaces what was there."""
    merged = dict(base)
    for key, value in changes.items():
        both_sections = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = overlay(base[key], value) if both_sections else value
    return merged
