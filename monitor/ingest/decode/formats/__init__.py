"""Internal: what the monitor reads of containers and codecs by itself, because PyAV does not tell it."""
