"""Internal: one module or package for each protocol, and their table."""
