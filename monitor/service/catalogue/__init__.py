"""Internal: which streams are watched. Providers offer them, and one Catalogue merges the offers."""
