"""Internal: sending messages to receivers."""
