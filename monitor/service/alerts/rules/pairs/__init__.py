"""Rules that compare an output with its reference."""
