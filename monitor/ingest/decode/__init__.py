"""Internal: from containers to packets, and from packets to pictures and sound."""
