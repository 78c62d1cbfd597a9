"""Keeps each spell on the air of a found or `one_off` stream, and says whose fault its trouble was."""
