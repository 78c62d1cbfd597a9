"""Internal: reads DASH manifests for the segment client."""
