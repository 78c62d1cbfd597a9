"""A section of `discover`: the server to follow, the paths to choose, and how each path becomes a stream."""

import re
from difflib import get_close_matches
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, field_validator, model_validator

from monitor.ingest.network.urls import scheme_of
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.sources.table import source_for
from monitor.pipeline.validation import Mistakes, SettingsError, validate
from monitor.service.config.settings import StreamConfig
from monitor.service.config.templates import BUILT_IN, PLACEHOLDER, check_pattern
from monitor.service.labels import Title
from monitor.settings import Settings

SERVER_KINDS = ("mediamtx", "nginx_rtmp", "list")
_SECTION_NAME = "[A-Za-z0-9][A-Za-z0-9_.-]{0,31}"
_SECTION_NAME_RULE = (
    "its name is up to 32 letters, digits, dots, dashes and underscores, and starts with a letter or digit"
)

Pattern = Annotated[str, StringConstraints(min_length=1, max_length=256), AfterValidator(check_pattern)]
Patterns = Annotated[
    tuple[Pattern, ...],
    Field(min_length=1, max_length=64),
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]


class DiscoverySettings(Settings):
    """A section's own keys. All its other keys are settings of the streams that it finds."""

    mediamtx: str | None = Field(default=None, repr=False)
    """The URL of MediaMTX's API."""
    nginx_rtmp: str | None = Field(default=None, repr=False)
    """The URL of nginx-rtmp's statistics."""
    list: str | None = Field(default=None, repr=False)
    """The URL of an M3U list, or of the JSON of Prometheus's HTTP discovery."""
    server_headers: dict[str, str] = Field(default={}, repr=False)
    """Extra HTTP request headers for the server. `headers` go to the streams."""
    match: Patterns = ("*",)
    url: str | None = Field(default=None, min_length=1, max_length=4096, repr=False)
    reference: str | None = Field(default=None, min_length=1, max_length=256)
    title: Title | None = None
    poll_seconds: float | None = Field(default=None, ge=1, le=3600)
    """By default 1 for a media server, and 2 for a list."""
    linger_seconds: float = Field(default=30, ge=0, le=86_400)
    """How long a stream that has signed off stays on the wall."""

    @field_validator(*SERVER_KINDS)
    @classmethod
    def _is_http(cls, url: str | None) -> str | None:
        if url is not None and scheme_of(url) not in ("http", "https"):
            raise ValueError("it must be an http:// or https:// URL")
        return url

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in SERVER_KINDS) != 1:
            raise ValueError("it needs exactly one of mediamtx, nginx_rtmp and list, with the server's URL")
        known = set.intersection(*(set(PLACEHOLDER.findall(pattern)) for pattern in self.match))
        known |= set(BUILT_IN) if self.list else {"path"}
        for key in ("url", "reference", "title"):
            for name in sorted(set(PLACEHOLDER.findall(getattr(self, key) or "")) - known):
                raise ValueError(f"{key} has {{{name}}}, which is neither {{path}} nor in every pattern of match")
        if self.url and not PLACEHOLDER.search(self.url):
            raise ValueError("url needs {path}, or a {name} from match; otherwise every stream would be the same one")
        if self.url and set(PLACEHOLDER.findall(self.url_start)) - {"target"}:
            raise ValueError("url may not take its host from a path, which whoever publishes can choose")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in SERVER_KINDS if getattr(self, kind))

    @property
    def server_url(self) -> str:
        return str(getattr(self, self.kind))

    @property
    def url_start(self) -> str:
        """The scheme, login, host and port of the template `url`."""
        found = re.match(r"(?:[^/]*//)?[^/?#]*", self.url or "")
        return found[0] if found else ""


class SectionParts(NamedTuple):
    settings: DiscoverySettings
    stream_settings: dict[str, Any]
    """They have yet to be checked."""


def read_section(name: str, section: dict[str, Any], policy: HostPolicy) -> SectionParts:
    """Raises SettingsError."""
    if not re.fullmatch(_SECTION_NAME, name):
        raise SettingsError(_SECTION_NAME_RULE)
    own = {key: value for key, value in section.items() if _is_meant_for_the_section(key)}
    settings, mistakes = validate(DiscoverySettings, own), Mistakes()
    with mistakes.under(f"{settings.kind}: "):
        source_for(settings.server_url, policy)
    with mistakes.under("server_"):
        validate(SourceSettings, {"url": settings.server_url, "headers": settings.server_headers})
    if settings.url and not PLACEHOLDER.search(settings.url_start):
        with mistakes.under("url: "):
            source_for(settings.url, policy)
    mistakes.raise_any()
    return SectionParts(settings, {key: value for key, value in section.items() if key not in own})


def _is_meant_for_the_section(key: str) -> bool:
    """A misspelt key goes with the key that it is nearest to, so that the error can suggest that."""
    nearest = get_close_matches(key, [*DiscoverySettings.model_fields, *StreamConfig.model_fields], n=1)
    return bool(nearest) and nearest[0] in DiscoverySettings.model_fields
