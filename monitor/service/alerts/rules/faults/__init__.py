"""Rules that turn a detector's fault into an alert."""
