"""Readings to alerts, and alerts to messages."""
