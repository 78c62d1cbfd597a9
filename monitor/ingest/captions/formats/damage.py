"""The error of a caption parser."""

from monitor.errors import MonitorError


class DamagedCaptionError(MonitorError):
    """Caption data breaks its format's rules. The caller counts it and carries on."""
