"""Which of a source's sound tracks are watched, and under which names."""
