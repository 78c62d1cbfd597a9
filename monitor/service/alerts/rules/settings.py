"""The `alerts` section of a stream's config, which has a key for each rule in the table."""

from typing import Any

from pydantic import Field

from monitor.service.alerts.rules.table import RULES
from monitor.settings import Settings, model_from_table

_fields: dict[str, Any] = {
    rule.kind: (rule.Settings, Field(default=rule.Settings(), description=rule.__doc__)) for rule in RULES
}
_AlertSections: Any = model_from_table("AlertSections", Settings, __name__, _fields)


class AlertSettings(_AlertSections):
    """One stream's rules, by alert kind."""
