"""When a stream's alerts fire, and who is told."""

from fnmatch import fnmatchcase
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from monitor.service.alerts.records import Alert, AlertKind
from monitor.settings import Settings

Seconds = Annotated[float, Field(ge=0, le=86_400)]
Points = Annotated[float, Field(ge=0, le=100)]


class Rule(Settings):
    enabled: bool = True
    hold_seconds: Seconds = 5
    """How much trouble it takes to fire. Spells of it add up, unless clear_seconds of calm lie between them."""
    clear_seconds: Seconds = 10
    """How long all must be well for it to resolve."""


class PatientRule(Rule):
    hold_seconds: Seconds = 10


class QualityDropRule(Rule):
    hold_seconds: Seconds = 3
    min_points: Points = 10
    """The least fall from the stream's baseline that counts."""
    sensitivity: float = Field(default=1, ge=0.25, le=4)
    """Higher fires on less evidence: sooner, and more often for nothing."""
    baseline_seconds: float = Field(default=600, ge=30, le=86_400)
    """How much video the baseline remembers."""
    warm_up_seconds: Seconds = 10
    """How much video the baseline needs before anything is judged against it."""


class QualityLowRule(Rule):
    hold_seconds: Seconds = 30
    floor: Points = 30
    """Judged before the size ceiling, so that a clean small picture passes."""
    margin: Points = 5
    """How far above the floor the score must rise to resolve."""


class PairQualityRule(Rule):
    hold_seconds: Seconds = 30
    min_onestep: Points | None = None
    min_onestep_r: Points | None = 30
    max_gsti: float | None = Field(default=None, gt=0)
    margin_percent: Points = 10
    """How far inside its limit each score must come to resolve."""


class PairUnalignedRule(Rule):
    enabled: bool = False
    hold_seconds: Seconds = 120


class UnwatchedRule(Rule):
    hold_seconds: Seconds = 60


class AlertSettings(Settings):
    """One stream's rules, by alert kind."""

    down: PatientRule = PatientRule()
    quality_drop: QualityDropRule = QualityDropRule()
    quality_low: QualityLowRule = QualityLowRule()
    black: Rule = Rule()
    freeze: Rule = Rule()
    stutter: PatientRule = PatientRule()
    interlacing: PatientRule = PatientRule()
    corruption: Rule = Rule()
    silence: PatientRule = PatientRule()
    pair_quality: PairQualityRule = PairQualityRule()
    """An output's scores against its reference are past a limit."""
    pair_unaligned: PairUnalignedRule = PairUnalignedRule()
    """An output cannot be matched to its reference."""
    unwatched: UnwatchedRule = UnwatchedRule()
    """The monitor's own fault: the stream has no worker."""


class Receiver(Settings):
    webhook: SecretStr | None = None
    """An http(s) URL that is sent JSON."""
    secret: SecretStr | None = None
    """The key that signs the webhook's messages."""
    apprise: SecretStr | None = None
    """An Apprise URL, such as slack://..., pagerduty://... or mailtos://..."""
    streams: tuple[str, ...] = ("*",)
    """Names, or patterns such as sport-*."""
    kinds: tuple[AlertKind, ...] | None = None
    """Null takes every kind."""

    @field_validator("webhook")
    @classmethod
    def _is_http(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            _check_http(url.get_secret_value())
        return url

    @field_validator("apprise")
    @classmethod
    def _is_known(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            from monitor.service.alerts.chat import load_service  # Apprise takes a moment to import

            load_service(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.webhook is None) == (self.apprise is None):
            raise ValueError("a receiver needs either webhook or apprise")
        if self.secret is not None and self.webhook is None:
            raise ValueError("only a webhook takes a secret")
        return self

    def wants(self, alert: Alert) -> bool:
        named = any(fnmatchcase(alert.stream, pattern) for pattern in self.streams)
        return named and (self.kinds is None or alert.kind in self.kinds)


class NotificationSettings(Settings):
    receivers: dict[Annotated[str, Field(pattern=r"^[\w.-]{1,64}$")], Receiver] = Field(default={})
    """By name."""
    public_url: str | None = None
    """Where people reach the web page. Messages link to it."""
    timeout_seconds: float = Field(default=10, gt=0, le=300)
    """How long a webhook has to answer."""
    max_retry_seconds: float = Field(default=60, gt=0, le=3600)
    """The longest wait between attempts."""
    give_up_seconds: float = Field(default=86_400, gt=0)
    """A message that is older than this when an attempt fails is dropped."""

    @field_validator("public_url")
    @classmethod
    def _is_http(cls, url: str | None) -> str | None:
        if url is not None:
            _check_http(url)
        return url


def _check_http(url: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.isprintable()
    except ValueError:  # its message would quote the URL
        usable = False
    if not usable:
        raise ValueError("must be an http:// or https:// URL")
