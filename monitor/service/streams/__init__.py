"""Internal: the streams that are wanted, and the state of each."""
