"""Internal: the config, and how it is read and checked."""
