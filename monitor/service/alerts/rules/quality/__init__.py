"""Rules about a stream's score."""
