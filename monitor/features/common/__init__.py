"""Internal: the arithmetic that feature sets share."""
