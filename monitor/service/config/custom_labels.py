"""A stream's `labels` setting: names and values of the user's own, for its Prometheus series and its messages."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints

from monitor.figures import FIGURES

MAX_LABELS, MAX_LABEL_NAME, MAX_LABEL_VALUE = 32, 64, 256
OUR_LABELS = frozenset(
    (
        *("stream", "state", "kind", "track", "tag", "channel", "stage"),
        *("node", "profile", "codec", "hdr", "reference", "title", "tags", "ladder", "rung", "track_language"),
        *(label for figure in FIGURES.values() for label in figure.labels),
    )
)
"""The labels that the monitor puts on a stream's series."""
PROMETHEUS_LABELS = frozenset(("job", "instance", "le", "quantile", "alertname", "alertstate", "severity"))
"""The labels that Prometheus or the shipped alert rules would overwrite, rename or misread."""


def _check_name(name: str) -> str:
    if not re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name) or len(name) > MAX_LABEL_NAME:
        raise ValueError(
            f"a label's name is up to {MAX_LABEL_NAME} ASCII letters, digits and underscores, "
            "and does not start with a digit"
        )
    if name.startswith("__"):
        raise ValueError("Prometheus reserves the names that start with two underscores")
    if name in OUR_LABELS or name in PROMETHEUS_LABELS:
        owner = "the monitor" if name in OUR_LABELS else "Prometheus or its alert rules"
        raise ValueError(f"this label is set by {owner}; choose another name, such as my_{name}")
    return name


def is_usable_label(name: str, value: str) -> bool:
    """Whether a stream may have this label. For labels that come from a server, whose mistakes nobody can mend."""
    try:
        _check_name(name)
    except ValueError:
        return False
    return len(value) <= MAX_LABEL_VALUE


def _as_text(value: Any) -> Any:
    """Takes a whole number as its digits. YAML would change 1.10 or `no`, so those need quotes."""
    if value is None:
        return ""
    return str(value) if type(value) is int else value


LabelName = Annotated[str, AfterValidator(_check_name)]
LabelValue = Annotated[str, StringConstraints(max_length=MAX_LABEL_VALUE), BeforeValidator(_as_text)]
CustomLabels = Annotated[dict[LabelName, LabelValue], Field(max_length=MAX_LABELS)]
