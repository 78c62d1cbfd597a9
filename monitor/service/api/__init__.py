"""Internal: the HTTP routes and what guards them."""
