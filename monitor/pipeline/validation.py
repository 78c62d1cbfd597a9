"""Checks settings. Each mistake is told in one line that names the key, and quotes no value."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from monitor.errors import MonitorError
from monitor.ingest.network.secrets import hide_secrets
from monitor.ingest.network.urls import scrub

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
    """A config, or a stream's settings, cannot be used. The error's text is the first of its `mistakes`."""

    def __init__(self, *mistakes: str) -> None:
        self.mistakes = tuple(map(hide_secrets, mistakes))
        super().__init__(self.mistakes[0])


class Mistakes:
    """Gathers what is wrong with settings, so that it can all be told at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def under(self, prefix: str = "") -> Iterator[None]:
        """Notes the block's error, after `prefix`, in place of raising it."""
        try:
            yield
        except MonitorError as error:
            lines = error.mistakes if isinstance(error, SettingsError) else [str(error)]
            self.found += [prefix + line for line in lines]

    def validate_rest(self, model: type[Model], values: Mapping[str, Any], prefix: str = "") -> Model | None:
        """Notes what is wrong with `values`, and returns the model of their other keys, if those make one."""
        try:
            return model.model_validate(values)
        except ValidationError as error:
            self.found += [prefix + line for line in explain_each(error.errors(), model)]
            wrong_keys = {each["loc"][0] for each in error.errors() if each["loc"]}
        try:
            return model.model_validate({key: value for key, value in values.items() if key not in wrong_keys})
        except ValidationError:
            return None

    def raise_any(self) -> None:
        if self.found:
            raise SettingsError(*self.found)


def validate(model: type[Model], values: object) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise SettingsError(*explain_each(error.errors(), model)) from None


def explain(errors: Sequence[Mapping[str, Any]], model: type[BaseModel] | None) -> str:
    """The mistake that is the likeliest cause of the others."""
    return explain_each(errors, model)[0]


def explain_each(errors: Sequence[Mapping[str, Any]], model: type[BaseModel] | None) -> list[str]:
    """A line for each mistake. A newer version is the likely cause of an unknown key, so it comes first."""
    misspelt = {_meant_key(error["loc"], model) for error in errors if error["type"] == "extra_forbidden"}
    by_key: dict[tuple[str | int, ...], Mapping[str, Any]] = {}
    for error in sorted(errors, key=lambda error: (error["loc"] != ("version",), error["type"] != "extra_forbidden")):
        if error["type"] != "missing" or error["loc"] not in misspelt:
            by_key.setdefault(error["loc"], error)
    return [_explain_one(error, model) for error in by_key.values()]


def _known_keys(model: type[BaseModel] | None, section: Sequence[str | int]) -> list[str]:
    return list(getattr(section_at(model, section), "model_fields", ()))


def _meant_key(place: Sequence[str | int], model: type[BaseModel] | None) -> tuple[str | int, ...]:
    """The place of the known key that is nearest to an unknown one. Empty if none is near."""
    nearest = get_close_matches(str(place[-1]).lower(), _known_keys(model, place[:-1]), n=1)
    return (*place[:-1], nearest[0]) if nearest else ()


def _explain_one(error: Mapping[str, Any], model: type[BaseModel] | None) -> str:
    place = [key for key in error["loc"] if key != "[key]"]
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if error["type"] in PLAINER:
        message = PLAINER[error["type"]].format(**error.get("ctx", {}))
    if error["type"] == "string_pattern_mismatch":
        field = getattr(section_at(model, place[:-1]), "model_fields", {}).get(place[-1])
        message += f". {field.description}" if field and field.description else ""
    if error["type"] == "extra_forbidden":
        meant, known = _meant_key(place, model), _known_keys(model, place[:-1])
        message = f"unknown key; did you mean {meant[-1]}?" if meant else f"unknown key; known: {', '.join(known)}"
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
