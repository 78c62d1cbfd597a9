"""Internal: short visits to streams, many of which share one worker."""
