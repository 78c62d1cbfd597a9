"""The words of messages for people."""
