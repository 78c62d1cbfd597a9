"""Internal: from decoded pictures to each set of features, and their table."""
