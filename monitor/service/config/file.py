"""Builds the config from a YAML file, then the environment, then the command line: the later wins."""

import json
import logging
import os
from pathlib import Path
from typing import Any

import pydantic_settings
import yaml
from pydantic import BaseModel

from monitor.ingest.network.urls import scrub
from monitor.pipeline.validation import Mistakes, SettingsError
from monitor.service.config.extensions import without_extensions
from monitor.service.config.outline import outline
from monitor.service.config.settings import Config, StreamConfig, overlay
from monitor.service.config.variables import VARIABLE, Variables
from monitor.service.config.yaml_loader import Loader

log = logging.getLogger(__name__)
PREFIX = "CHIPQA_"
MAX_FILE = 16 << 20


class Environment(pydantic_settings.BaseSettings, Config):
    model_config = pydantic_settings.SettingsConfigDict(
        env_prefix=PREFIX, env_nested_delimiter="__", env_ignore_empty=True
    )


class ConfigError(SettingsError):
    """Mistakes outside the streams' own settings. `rest` is the config without them, whose streams can be checked."""

    def __init__(self, mistakes: list[str], rest: Config) -> None:
        super().__init__(*mistakes)
        self.rest = rest


def load_config(path: Path | None, flags: dict[str, Any] | None = None) -> Config:
    return ConfigLoader(path, flags or {})()


class ConfigLoader:
    """Loads the config at each call. A reload refuses a file that seems to be only partly written."""

    def __init__(self, path: Path | None, flags: dict[str, Any]) -> None:
        self._path, self._flags = path, flags
        self._text = ""
        self._written: dict[str, Any] = {}

    def __call__(self) -> Config:
        text = read_file(self._path) if self._path else ""
        overrides = overlay(tidy(read_environment()), tidy(self._flags))
        refuse_too_many_streams(text, overrides)
        written = parse(text, self._path) if self._path else {}
        self._check_is_whole(text, written)
        variables = Variables()
        values = variables.expand(without_extensions(written))
        variables.warn()
        warn_of_unknown_variables(variables.used)
        config = validate_config(overlay(tidy(values), overrides))
        self._text, self._written = text, written
        return config

    def _check_is_whole(self, text: str, written: dict[str, Any]) -> None:
        if self._written and not written:
            raise SettingsError(f"{self._path} is empty")
        is_cut = self._text.startswith(text)
        lost_streams = self._written.get("streams") and written.get("streams") is None
        if lost_streams and (is_cut or "streams" in written):
            raise SettingsError(f"{self._path} looks half-written; to remove every stream, write streams: {{}}")
        if is_cut and text and not text.endswith("\n") and self._text[len(text) :].partition("\n")[0].strip():
            raise SettingsError(f"{self._path} looks half-written; if its last line is whole, end it with a line break")


def validate_config(values: dict[str, Any]) -> Config:
    """Raises ConfigError."""
    mistakes = Mistakes()
    if isinstance(streams := values.get("streams"), dict):
        sections = {name: own for name, own in streams.items() if isinstance(own, dict)}
        for name in streams.keys() - sections.keys():
            mistakes.found.append(scrub(f"streams.{name[:200]}: must be a section of keys and values"))
        values = values | {"streams": sections}
    config = mistakes.validate_rest(Config, values)
    if config is None:  # the host needs a token, which does not bear on the streams
        config = Mistakes().validate_rest(Config, values | {"host": "localhost"}) or Config()
    if mistakes.found:
        raise ConfigError(mistakes.found, config)
    return config


def refuse_too_many_streams(text: str, overrides: dict[str, Any]) -> None:
    """Reading a huge config in full takes a minute, so its streams are counted first."""
    if found := outline(text):
        given = Variables().expand({key: found.scalars.get(key) for key in ("max_streams", "ray")}) | overrides
        limits = Mistakes().validate_rest(Config, {key: given.get(key) for key in ("max_streams", "ray")})
        limits, cheapest = limits or Config(), "patrol" if "patrol" in text else "default"
        limits.check_stream_count(found.streams * limits.places(cheapest))


def tidy(layer: dict[str, Any]) -> dict[str, Any]:
    """Drops the config's empty sections, and turns a stream that is just a URL into a section."""
    given = {key: value for key, value in layer.items() if value is not None or key not in Config.model_fields}
    tidied = without_empty_sections(given, Config)
    if "defaults" in tidied:
        tidied["defaults"] = without_empty_sections(tidied["defaults"], StreamConfig)
    if isinstance(streams := tidied.get("streams"), dict):
        tidied["streams"] = {
            name: {"url": own} if isinstance(own, str) else without_empty_sections(own or {}, StreamConfig)
            for name, own in streams.items()
        }
    if isinstance(sections := tidied.get("discover"), dict):
        tidied["discover"] = {name: without_empty_sections(own or {}, StreamConfig) for name, own in sections.items()}
    return tidied


def without_empty_sections(values: Any, model: type[BaseModel]) -> Any:
    """Drops null sections, which are left when their last line is commented out. Any other null is a value."""
    if not isinstance(values, dict):
        return values
    defaults = {name: field.default for name, field in model.model_fields.items()}
    kept = {}
    for key, value in values.items():
        default = defaults.get(key)
        if value is not None or not isinstance(default, BaseModel | dict):
            kept[key] = without_empty_sections(value, type(default)) if isinstance(default, BaseModel) else value
    return kept


def read_file(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the config {path}: {error.strerror}") from None
    if len(content) > MAX_FILE:
        raise SettingsError(f"{path} is over {MAX_FILE >> 20} MB, which is too large for a config")
    return decode(content, path)


def parse(text: str, path: Path) -> dict[str, Any]:
    try:
        values = yaml.load(text, Loader)
    except yaml.MarkedYAMLError as error:  # its own text quotes the line, which may hold a secret
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise SettingsError(scrub(f"{path}, line {line}: {explain_yaml_error(error, text)}")) from None
    except yaml.YAMLError:
        raise SettingsError(f"{path} holds a control character; save it as plain text") from None
    except (ValueError, LookupError, AttributeError, OverflowError, RecursionError):  # as from !!bool maybe
        raise SettingsError(
            f"{path} holds an impossible date, number or tagged value, or is nested too deeply"
        ) from None
    if values is not None and not isinstance(values, dict):
        raise SettingsError(f"{path} must hold keys and values, such as 'streams:'")
    return values or {}


def explain_yaml_error(error: yaml.MarkedYAMLError, text: str) -> str | None:
    if r"character '\t'" in str(error.problem):
        return "indent with spaces, not tabs"
    if (
        "but got '{'" in str(error.problem)
        and error.problem_mark
        and VARIABLE.match(text, error.problem_mark.index - 1)
    ):
        return 'inside { } or [ ], a value with a variable needs quotes, as in "${NAME}"'
    if "mapping values are not allowed" in str(error.problem) and ":\xa0" in text:
        return f"{error.problem}; a colon in this file is followed by a no-break space, in place of a plain one"
    return error.problem


def decode(content: bytes, path: Path) -> str:
    """Decodes a config file from UTF-8, 16 or 32. A code page is never guessed."""
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{path}, line {line} is not text in UTF-8; save the file in that encoding") from None


def warn_of_unknown_variables(used_in_file: set[str]) -> None:
    for name in sorted(os.environ.keys() - used_in_file):
        if name.startswith(PREFIX) and name.removeprefix(PREFIX).split("__")[0].lower() not in Config.model_fields:
            log.warning("the environment variable %s is not a setting, and is ignored", name)


def read_environment() -> dict[str, Any]:
    try:
        return pydantic_settings.EnvSettingsSource(Environment)()
    except pydantic_settings.SettingsError as error:
        raise SettingsError(f'{error}: in the environment, write a list as JSON, such as ["a", "b"]') from None
