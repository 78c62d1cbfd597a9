"""Internal: cards, which are the pictures that stand in for a programme: test patterns and slates."""
