"""Internal: the space-time slice features."""
