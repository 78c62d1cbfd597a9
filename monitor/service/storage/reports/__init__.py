"""Reads the uptime and quality of a span of time, for the report."""
