"""Internal: workers as actors on a Ray cluster."""
