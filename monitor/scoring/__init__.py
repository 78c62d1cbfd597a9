"""Internal: from numbers to a score."""
