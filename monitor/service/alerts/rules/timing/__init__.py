"""Internal: alert rules about when the video arrives."""
