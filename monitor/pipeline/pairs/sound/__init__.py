"""Compares the sound of an output with that of its reference."""
