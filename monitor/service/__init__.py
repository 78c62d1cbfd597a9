"""Internal: the process that supervises the streams and serves their state."""
