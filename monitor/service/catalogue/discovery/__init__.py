"""Internal: finds streams on a media server or in a list, and follows them as they come and go."""
