"""Incidents: which alerts belong together, which is the root, and when receivers are told."""
