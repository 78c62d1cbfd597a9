"""Channels: their stages, whether they are on air, and which stream of each stage is best."""
