"""Features from a small network that judges a fixed number of luma tiles."""
