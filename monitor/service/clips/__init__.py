"""Internal: each alert's clip, asked of its worker and kept on disk."""
