"""Everything that can be configured, and its refusals: one line that names the key, and quotes no value."""

import ipaddress
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Self, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, Field, SecretStr, ValidationError, field_validator, model_validator

from monitor.errors import MonitorError
from monitor.ingest.network.urls import scrub
from monitor.ingest.settings import HostPolicy
from monitor.pipeline.records import StreamSettings
from monitor.service.alerts.delivery.settings import NotificationSettings
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.labels import Tags, Title
from monitor.service.overload import OverloadSettings
from monitor.service.storage.scores import Retention
from monitor.settings import Settings

Model = TypeVar("Model", bound=BaseModel)
PLAINER = {
    "missing": "is required",
    "model_type": "must be a section of keys and values",
    "model_attributes_type": "must be a section of keys and values",
    "dict_type": "must be a section of keys and values",
    "tuple_type": "must be a list",
    "string_type": "must be text; put it in quotes",
    "string_pattern_mismatch": "is not one of the forms that it takes",
    "string_too_long": "must be at most {max_length} characters",
    "string_too_short": "must not be empty",
    "too_long": "must have at most {max_length} items",
    "too_short": "must not be empty",
    "path_type": "must be a path",
}


class SettingsError(MonitorError):
    """A config, or a stream's settings, cannot be used."""


def validate(model: type[Model], values: object) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise SettingsError(explain(error.errors(), model)) from None


def explain(errors: Sequence[Mapping[str, Any]], model: type[BaseModel] | None) -> str:
    # A misspelt key is the likely cause of a missing one, and a newer version of an unknown one.
    error = min(errors, key=lambda error: (error["loc"] != ("version",), error["type"] != "extra_forbidden"))
    place = [key for key in error["loc"] if key != "[key]"]
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if error["type"] in PLAINER:
        message = PLAINER[error["type"]].format(**error.get("ctx", {}))
    if error["type"] == "string_pattern_mismatch":
        field = getattr(section_at(model, place[:-1]), "model_fields", {}).get(place[-1])
        message += f". {field.description}" if field and field.description else ""
    if error["type"] == "extra_forbidden":
        known = list(getattr(section_at(model, place[:-1]), "model_fields", ()))
        nearest = get_close_matches(str(place[-1]).lower(), known, n=1)
        message = f"unknown key; did you mean {nearest[0]}?" if nearest else f"unknown key; known: {', '.join(known)}"
    return scrub(f"{'.'.join(map(str, place))[:200]}: {message}" if place else message)


def section_at(section: Any, place: Sequence[str | int]) -> Any:
    for key in place:
        if get_origin(section) is dict:
            section = get_args(section)[1]
        elif field := getattr(section, "model_fields", {}).get(key):
            section = field.annotation
        if get_origin(section) is UnionType:  # a section that may be null
            section = get_args(section)[0]
    return section


VERSION = 1
MIN_TOKEN = 16
MAX_STREAMS_ON_A_MACHINE = 256
MAX_STREAMS_ON_A_CLUSTER = 10_000


def check_token(token: SecretStr) -> SecretStr:
    text = token.get_secret_value()
    if len(text) < MIN_TOKEN or not all("!" <= letter <= "~" for letter in text):
        raise ValueError(f"a token needs {MIN_TOKEN} or more ASCII characters, and no spaces")
    return token


Token = Annotated[SecretStr, AfterValidator(check_token)]


class StreamConfig(StreamSettings):
    """A stream's settings: its worker's, and those that the service applies itself."""

    title: Title | None = None
    """What people call it."""
    tags: Tags = ()
    """They filter lists and reports, route messages, and choose what a silence covers."""
    alerts: AlertSettings = AlertSettings()


class Security(HostPolicy):
    token: Token | None = None
    """Allows everything."""
    read_token: Token | None = None
    """Allows reading: the page, dashboards and scrapes."""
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
        """The part that workers are told."""
        return HostPolicy(**{name: getattr(self, name) for name in HostPolicy.model_fields})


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
    notifications: NotificationSettings = NotificationSettings()
    defaults: dict[str, Any] = Field(default={}, repr=False)
    """Any part of a StreamConfig but its url, reference and title."""
    streams: dict[str, dict[str, Any]] = Field(default={}, repr=False)
    """Each is checked as a StreamConfig, once it has been laid over the defaults."""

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


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Sections merge key by key; anything else replaces what was there."""
    merged = dict(base)
    for key, value in changes.items():
        both_sections = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = overlay(base[key], value) if both_sections else value
    return merged
