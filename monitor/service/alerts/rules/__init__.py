"""Internal: when an alert fires and resolves."""
