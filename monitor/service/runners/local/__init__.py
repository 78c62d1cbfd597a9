"""Internal: workers as processes on this machine."""
