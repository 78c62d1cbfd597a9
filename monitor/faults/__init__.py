"""Internal: from pictures to named faults."""
