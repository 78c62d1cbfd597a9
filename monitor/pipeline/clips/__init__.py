"""Internal: the packets that a worker keeps, and the clips that it makes of them for alerts."""
