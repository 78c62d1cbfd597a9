"""Checks settings. A refusal is one line that names the key, and quotes no value."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from monitor.errors import MonitorError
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
