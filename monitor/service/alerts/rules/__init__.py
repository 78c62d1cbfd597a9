"""The kinds of alert: one file each, and one row each in table.py."""
