"""Internal: URLs and their secrets, TLS, the HTTP client and the host policy."""
