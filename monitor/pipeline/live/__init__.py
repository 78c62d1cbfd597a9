"""Internal: a worker that watches live streams."""
