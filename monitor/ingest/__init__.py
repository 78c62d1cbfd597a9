"""Internal: from a URL to decoded pictures."""
