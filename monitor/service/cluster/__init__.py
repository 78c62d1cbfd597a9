"""Internal: workers as actors on a Ray cluster."""

from monitor.service.cluster.runner import RayRunner

__all__ = ["RayRunner"]
