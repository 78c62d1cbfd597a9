"""From settings as they were given to streams that are fit to run."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from weakref import WeakValueDictionary

from monitor.errors import MonitorError
from monitor.faults.table import FaultSettings, keys_naming_files, with_files
from monitor.ingest.network.secrets import hide_secrets
from monitor.ingest.network.urls import is_url, redact, scheme_of, scrub
from monitor.ingest.sources.segmented.variants import Variant
from monitor.ingest.sources.table import is_listener, source_for
from monitor.pipeline.feature_sets.table import FEATURE_SETS
from monitor.pipeline.records import State, StreamSettings
from monitor.pipeline.validation import Mistakes, SettingsError
from monitor.scoring.catalogue import read_model, shipped_models
from monitor.scoring.model import Model
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.config.channels import check_channels, ladders_named_in
from monitor.service.config.discovery import DiscoverySettings, read_section
from monitor.service.config.settings import Config, StreamConfig, overlay
from monitor.service.config.variables import as_written
from monitor.service.labels import NAME, StreamLabels
from monitor.service.storage.database import stored_streams
from monitor.service.streams.presence import ServerPresence
from monitor.service.streams.references import check_reference

NAME_RULE = (
    "a stream's name is up to 64 letters, digits, dots, dashes and underscores, and starts with a letter or digit"
)
NO_PATROL_IN_CHANNELS = "cannot have profile: patrol, as a channel's streams must be watched all the time; use light"
DISCOVERY = "discovery"
OPERATORS_ORIGINS = ("config", "command_line")
"""Only a stream from one of these may be a local file, and inherit the default headers."""


@dataclass(frozen=True, slots=True, weakref_slot=True)
class Definition:
    """One stream, or one ladder, with its settings checked and the defaults filled in."""

    name: str
    origin: str
    """Which kind of provider offered it, such as config or api."""
    own: dict[str, Any] = field(repr=False)
    """The stream's settings as they were given, without the defaults."""
    settings: StreamSettings
    alerts: AlertSettings
    model: bytes = field(repr=False)
    refusal: str | None = None
    """Why the stream cannot run under the present config."""
    labels: StreamLabels = field(default_factory=StreamLabels)
    rung: Variant | None = None
    """What its ladder's master playlist declares of it."""
    first_source: str | None = None
    """The stream at which its chain of references ends. The Catalogue fills it in."""
    presence: ServerPresence | None = None
    """What its server says of it. None unless it was found by discovery."""
    signed_off: bool = False
    """Its server says that it has ended, so it is listed with no worker."""

    @property
    def is_ladder(self) -> bool:
        is_http = scheme_of(self.settings.url) in ("http", "https")
        return self.settings.variant == "all" and is_http and not self.signed_off

    @property
    def is_patrolled(self) -> bool:
        """The stream is only visited, and has a worker of its own just while it is in trouble."""
        return self.settings.profile == "patrol" and not (self.refusal or self.signed_off)

    @property
    def shown_url(self) -> str:
        """The URL without its secrets. That of the API's stream is edited in this form, and holds no variable."""
        if self.origin == "api":
            return redact(self.settings.url)
        return redact(hide_secrets(as_written(self.own.get("url", self.settings.url))))

    @property
    def job_key(self) -> str:
        """The key of the worker that runs the stream. A source, its outputs and theirs share one."""
        return self.first_source or self.settings.reference or self.name


class LadderTrouble(NamedTuple):
    """A ladder's master playlist has not been read or cannot be, or one of its rungs may not run."""

    state: State
    reason: str | None
    """None during the first attempt to read the master playlist."""
    monitor_fault: bool = False
    """The reason is the monitor's own trouble."""


@dataclass(frozen=True, slots=True)
class LadderGroup:
    """A ladder, and those of its rungs that run as streams."""

    definition: Definition
    rungs: tuple[Definition, ...]
    """From the best down, and then the unlisted ones."""
    unlisted: frozenset[str]
    """The names of rungs that have left the master playlist, and are in their grace period."""
    trouble: LadderTrouble | None


class CheckedSection(NamedTuple):
    """A section of `discover`."""

    settings: DiscoverySettings
    stream_settings: dict[str, Any]
    server: Definition
    """The server as if it were one of its streams: its name and URL, how to connect, its tags and its alert."""


class StreamResolver:
    """Defines streams under one config. Making one checks the whole config, with its streams."""

    def __init__(self, config: Config, command_line: frozenset[str] = frozenset()) -> None:
        self.config = config
        self._policy = config.security.policy
        self._models: dict[str, bytes] = {}
        self._defined: WeakValueDictionary[str, Definition] = WeakValueDictionary()
        self._faults: dict[FaultSettings, FaultSettings] = {}
        self.configured: dict[str, Definition] = {}
        profile = config.defaults.get("profile")
        config.check_stream_count(sum(config.places(own.get("profile", profile)) for own in config.streams.values()))
        mistakes = Mistakes()
        self._defaults = self._usable_defaults(mistakes)
        for name, own in config.streams.items():
            if not re.fullmatch(NAME, name):
                mistakes.found.append(scrub(f"streams: {name[:200]} will not do: {NAME_RULE}"))
            with mistakes.under(scrub(f"streams.{name[:200]}.")):
                self.configured[name] = self.define(name, "command_line" if name in command_line else "config", own)
        wrong = config.streams.keys() - self.configured.keys()
        for name, definition in self.configured.items():
            reference = definition.settings.reference
            if reference and reference not in wrong and not ladders_named_in(reference, wrong):
                with mistakes.under(f"streams.{name}."):
                    check_reference(definition, self.configured)
        self.sections: dict[str, CheckedSection] = {}
        for name, own in config.discover.items():
            with mistakes.under(scrub(f"discover.{name[:200]}") + ": "):
                self.sections[name] = self._check_section(name, own)
        with mistakes.under():
            self._check_channels()
        mistakes.raise_any()

    def define(self, name: str, origin: str, own: dict[str, Any]) -> Definition:
        """Lays a stream's own settings over the defaults, and checks them. Raises SettingsError."""
        defaults = self._defaults
        if origin == "api":
            check_names_no_file(own)
        if origin not in OPERATORS_ORIGINS:
            defaults = defaults | {"headers": {}}  # or whoever adds a stream could collect the config's secrets
        mistakes = Mistakes()
        whole = mistakes.validate_rest(StreamConfig, overlay(defaults, own))
        if whole is None:
            raise SettingsError(*mistakes.found)
        with mistakes.under("url: "):
            if origin not in OPERATORS_ORIGINS or is_url(whole.url):
                source_for(whole.url, self._policy)
            elif not is_file(whole.url):
                raise SettingsError("it is neither a URL, such as rtmp://host/app/key, nor a file that exists")
        mistakes.found += self._mistakes_in_files(whole).values()
        mistakes.raise_any()
        check_can_be_patrolled(whole)
        values = {key: getattr(whole, key) for key in StreamSettings.model_fields}
        values["faults"] = self._with_files(whole.faults)
        settings = StreamSettings.model_construct(**values)
        custom = {label: value for label, value in sorted(whole.labels.items()) if value}
        labels = StreamLabels(whole.title or None, tuple(dict.fromkeys(whole.tags)), host_of(whole.url), custom=custom)
        return Definition(name, origin, own, settings, whole.alerts, self._model(whole.model), labels=labels)

    def define_or_refuse(self, name: str, origin: str, own: dict[str, Any]) -> Definition:
        """As define(), but settings that this config rules out give a refused stream. Repeating a call is cheap."""
        known = self._defined.get(name)
        if known and (known.origin, known.own) == (origin, own):
            return known
        try:
            definition = self._defined[name] = self.define(name, origin, own)
        except SettingsError as error:
            return refused(name, origin, own, str(error))
        return definition

    def _check_section(self, name: str, section: dict[str, Any]) -> CheckedSection:
        settings, rest = read_section(name, section, self._policy)
        if name in self.config.streams or name in stored_streams(self.config.data_dir):
            raise SettingsError("a stream has this name, which the server's own alert would go by")
        as_server = rest | {"url": settings.server_url}
        self.define(name, DISCOVERY, as_server)  # to find the mistakes in the streams' settings
        as_server = overlay(as_server, {"alerts": {"down": {"enabled": True}}, "variant": "highest"})
        server = self.define(name, DISCOVERY, as_server | {"headers": settings.server_headers})
        return CheckedSection(settings, rest, server)

    def _check_channels(self) -> None:
        """A stage may also name streams that were added through the API, which only the database knows."""
        channels, streams = self.config.channels, self.config.streams
        if any(name not in streams for channel in channels.values() for name in channel.members):
            streams = stored_streams(self.config.data_dir) | streams
        ladders = {name for name, own in streams.items() if (self._defaults | own).get("variant") == "all"}
        check_channels(channels, streams, ladders)
        for channel, settings in channels.items():
            for name in settings.members:
                if name in streams and (self._defaults | streams[name]).get("profile") == "patrol":
                    raise SettingsError(f"channels.{channel}: {name} {NO_PATROL_IN_CHANNELS}")

    def _usable_defaults(self, mistakes: Mistakes) -> dict[str, Any]:
        """The defaults less those that are wrong, which would otherwise be told again for each stream."""
        defaults = dict(self.config.defaults)
        for key in ("url", "reference", "title"):
            if key in defaults:
                mistakes.found.append(f"defaults.{key}: it belongs to one stream, and cannot be a default")
                del defaults[key]
        whole = mistakes.validate_rest(StreamConfig, defaults | {"url": "rtmp://localhost/live"}, "defaults.")
        if whole is None:
            return {}
        wrong = self._mistakes_in_files(whole)
        mistakes.found += [f"defaults.{line}" for line in wrong.values()]
        return {key: value for key, value in defaults.items() if key in whole.model_fields_set and key not in wrong}

    def _mistakes_in_files(self, whole: StreamConfig) -> dict[str, str]:
        """By its key, what is wrong with each setting that names files."""
        wrong = {}
        if whole.ca_file and not is_file(whole.ca_file):
            wrong["ca_file"] = f"ca_file: there is no file {whole.ca_file}"
        try:
            self._with_files(whole.faults)
        except SettingsError as error:
            wrong["faults"] = str(error)
        try:
            self._model(whole.model)
        except SettingsError as error:
            wrong["model"] = str(error)
        return wrong

    def _with_files(self, faults: FaultSettings) -> FaultSettings:
        """Each file is read once for all the streams that share these settings."""
        if faults not in self._faults:
            try:
                self._faults[faults] = with_files(faults)
            except MonitorError as error:
                raise SettingsError(f"faults.{error}") from None
        return self._faults[faults]

    def _model(self, name: str) -> bytes:
        if name not in self._models:
            try:
                content = read_model(name)
                feature_set = Model.from_bytes(content, name).feature_set
            except MonitorError as error:
                raise SettingsError(f"model: {error}") from None
            if feature_set not in FEATURE_SETS:
                raise SettingsError(f"model: {name} cannot judge a stream alone; set reference to get its scores")
            self._models[name] = content
        return self._models[name]


def refused(name: str, origin: str, own: dict[str, Any], reason: str) -> Definition:
    """A stream that is listed with the reason why it cannot run, and is given no worker."""
    labels = StreamLabels(own.get("title"), tuple(own.get("tags", ())))
    settings = StreamSettings.model_construct(url=own.get("url", ""))
    return Definition(name, origin, own, settings, AlertSettings(), b"", reason, labels)


def check_can_be_patrolled(settings: StreamSettings) -> None:
    if settings.profile != "patrol":
        return
    if settings.reference:
        raise SettingsError("profile: patrol cannot have a reference, as a pair must be watched all the time")
    if settings.variant == "all":
        raise SettingsError("profile: patrol visits one rendition, not variant: all; name a variant, or use light")
    if is_url(settings.url) and is_listener(settings.url):
        raise SettingsError("profile: patrol cannot listen for an encoder, which may call at any time; use light")


def check_names_no_file(own: dict[str, Any]) -> None:
    if own.get("ca_file") is not None:
        raise SettingsError("ca_file: the API cannot name local files; set it in the config, or in its defaults")
    for key in keys_naming_files(own.get("faults")):
        raise SettingsError(f"faults.{key}: the API cannot name local files; set it in the config, or in its defaults")
    if "model" in own and own["model"] not in shipped_models():
        raise SettingsError(f"model: the API cannot name local files; choose one of {', '.join(shipped_models())}")


def host_of(url: str) -> str | None:
    try:
        host = urlsplit(redact(url)).hostname
    except ValueError:
        return None
    return host and hide_secrets(host)


def is_file(path: str) -> bool:
    try:
        return Path(path).is_file()
    except OSError:
        return False
