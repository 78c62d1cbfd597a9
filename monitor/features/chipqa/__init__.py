"""Internal: ChipQA's 221 features."""
