"""A thousand channels on patrol."""
