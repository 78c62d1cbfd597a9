"""Internal: from pictures to numbers."""
