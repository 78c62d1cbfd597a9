"""Internal: what runs in a lookup's process, to ask one kind of server for its streams."""
