"""Internal: visits to streams that have no worker of their own, and the watch on those that are in trouble."""
