"""Internal: the videos, labels and features that a model learns from."""
