"""Internal: chooses which video packets are decoded."""
