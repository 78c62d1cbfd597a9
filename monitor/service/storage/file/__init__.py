"""Internal: the database file, and what keeps its contents safe when it is damaged, lost or full."""
