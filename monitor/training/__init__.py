"""Internal: corpus, fitting and evaluation."""
