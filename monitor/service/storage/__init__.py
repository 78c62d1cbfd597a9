"""Internal: what the service keeps on disk."""
