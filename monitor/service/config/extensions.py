"""Keys that begin with x-, which hold YAML anchors and are no settings."""

from typing import Any

from monitor.pipeline.validation import section_at
from monitor.service.config.settings import Config, StreamConfig
from monitor.service.config.variables import Place


def without_extensions(values: Any, place: Place = ()) -> Any:
    """Drops the x- keys of each section. A header, a stream or a receiver whose name begins with x- stays."""
    if not isinstance(values, dict):
        return values
    return {
        key: without_extensions(value, (*place, key))
        for key, value in values.items()
        if not (str(key).startswith("x-") and _has_fixed_keys(place))
    }


def _has_fixed_keys(place: Place) -> bool:
    match place:
        case ("defaults", *within) | ("streams" | "discover", _, *within):
            return hasattr(section_at(StreamConfig, within), "model_fields")
    return hasattr(section_at(Config, place), "model_fields")
