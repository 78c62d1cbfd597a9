"""Turns what pydantic refuses into one line that names the key, and quotes no value."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from monitor.errors import MonitorError
from monitor.ingest.urls import scrub

Model = TypeVar("Model", bound=BaseModel)
PLAINER = {
    "missing": "is required",
    "model_type": "must be a section of keys and values",
    "model_attributes_type": "must be a section of keys and values",
    "dict_type": "must be a section of keys and values",
    "tuple_type": "must be a list",
    "string_type": "must be text; put it in quotes",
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
    place = error["loc"]
    message = PLAINER.get(error["type"], error["msg"].removeprefix("Value error, ").replace("Input should", "must"))
    if error["type"] == "extra_forbidden":
        known = keys_at(model, place[:-1])
        nearest = get_close_matches(str(place[-1]).lower(), known, n=1)
        message = f"unknown key; did you mean {nearest[0]}?" if nearest else f"unknown key; known: {', '.join(known)}"
    return scrub(f"{'.'.join(map(str, place))[:200]}: {message}" if place else message)


def keys_at(section: Any, place: Sequence[str | int]) -> list[str]:
    for key in place:
        if get_origin(section) is dict:
            section = get_args(section)[1]
        elif field := getattr(section, "model_fields", {}).get(key):
            section = field.annotation
    return list(getattr(section, "model_fields", ()))
